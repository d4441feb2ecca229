"""Which agent a run trains, with which settings, and from which policy."""

from pathlib import Path
from typing import Any

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.configured import ConfiguredAgent, with_fields
from jsspjax.agents.description import agent_for
from jsspjax.agents.policy import POLICY_FILE, Policy, load_policy
from jsspjax.agents.shipped import is_shipped
from jsspjax.errors import InputError
from jsspjax.formats.options import warn
from jsspjax.training.config import TrainConfig


def with_the_agents_settings(config: TrainConfig, agent: AnyAgent | None) -> TrainConfig:
    """The config's section `agent` is for its own kind of agent, and gives way to the agent's."""
    if agent is None:
        return config
    networks = AgentConfig()
    if isinstance(agent, ConfiguredAgent):
        is_alike = config.agent.name == agent.config_name
        settings = config.agent.model_dump(exclude_unset=True) if is_alike else {}
        networks = AgentConfig(**settings | agent.config.model_dump(exclude_unset=True))
    return config.model_copy(update={"agent": networks})


def refuse_idle_settings(settings: dict[str, Any], agent: AnyAgent) -> None:
    """Of the section `agent`, given one by one beside an agent."""
    for name, value in settings.items():
        flag, kind = f"--agent.{name.replace('_', '-')}", type(agent).__name__
        if not isinstance(agent, ConfiguredAgent):
            raise InputError(f"{flag} is for the built-in agents, and {kind} extends none")
        own = agent.config.model_dump(exclude_unset=True).get(name, value)
        if own != value:
            raise InputError(f"{flag} is {value!r}, but {kind} sets it to {own!r}")


def configured(agent: AnyAgent | None, networks: AgentConfig) -> Any:
    if agent is None:
        return agent_for(networks)
    return with_fields(agent, config=networks) if isinstance(agent, ConfiguredAgent) else agent


def initial_policy(
    config: TrainConfig, agent: AnyAgent | None, resuming_in: Path | None, shipped: str
) -> Policy | None:
    source = config.init_policy
    if source is None:
        return None
    if isinstance(agent, ConfiguredAgent):
        # Which settings may differ from the policy's is decided afterwards.
        agent = with_fields(agent, config=AgentConfig(name=agent.config_name))
    # A run that has checkpoints can do without the policy that it began from.
    if resuming_in and any(resuming_in.glob("checkpoints/*")):
        if not is_shipped(source) and not Path(source).exists():
            return None
        # Since then, a release may have shipped other networks. A verdict needs the old weights.
        if is_shipped(source) and not config.shop and (resuming_in / POLICY_FILE).exists():
            return load_policy(resuming_in, agent=agent)
    return load_policy(shipped if source == "shipped" else source, agent=agent)


def networks_for(config: TrainConfig, initial: Policy | None) -> AgentConfig:
    """The config's, unless a policy is fine-tuned."""
    if initial is None or not isinstance(initial.agent, ConfiguredAgent):
        return config.agent
    own, given = initial.agent.config, config.agent
    # What the agent is shown may change, so long as its layers stay.
    free = {"candidates", "solving_candidates", "queue", "real_shops"}
    layers = given.model_dump(exclude={*free, "route"}, exclude_unset=True)
    defaults = AgentConfig().model_dump(exclude={*free, "route"})
    # A recipe that names only the default agent, or lists every default, chooses no layers.
    is_silent = layers in (defaults, {"name": defaults["name"]})
    # A stored config lists those of the policy that was shipped in its day.
    is_silent |= is_shipped(config.init_policy) and layers.keys() == defaults.keys()
    if not (is_silent or layers.items() <= own.model_dump().items()):
        raise InputError(
            f"{config.init_policy} was trained with other `agent` settings ({own}): "
            "leave them out to use its own"
        )
    if "route" in given.model_fields_set and given.route not in (0, own.route):
        warn(f"{config.init_policy} keeps the `agent.route` that it was trained with: {own.route}")
    return own.model_copy(update=given.model_dump(include=free, exclude_unset=True))
