"""What a config comes to: the agent, the policy to begin from and the instances."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from jsspjax import changing
from jsspjax.agents.agent import Agent
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.dispatch.agent import DispatchAgent
from jsspjax.agents.policy import POLICY_FILE, Policy, agent_for, is_built_in, load_policy
from jsspjax.agents.protocols import sees_real_shops
from jsspjax.agents.shipped import is_shipped, shipped_dispatcher, shipped_name
from jsspjax.env.instance import round_up
from jsspjax.errors import InputError
from jsspjax.formats.options import warn
from jsspjax.formats.reading import read, read_all
from jsspjax.problem.classic_view import classic_view
from jsspjax.problem.features import names_of
from jsspjax.problem.instance import check_objective, shop_of
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.training.config import TrainConfig
from jsspjax.training.sources import ChangingSource, Source, generated_sources, stored_sources

_EVOLUTION_NEEDS = (
    "evolution only fine-tunes a policy for changing shops: "
    "give --shop, or --config stream with --init-policy"
)


class RunSetup(NamedTuple):
    config: TrainConfig
    """With the settings of the networks that are really trained."""
    agent: Agent
    initial: Policy | None
    sources: list[Source]


def for_known_shops(config: TrainConfig, agent: Agent | None, resuming_in: Path | None) -> RunSetup:
    if config.algorithm == "evolution":
        raise InputError(_EVOLUTION_NEEDS)
    own = read_all(config.instances.path) if config.instances.path else []
    objective = OBJECTIVES[config.objective]
    for instance in own:
        check_objective(objective, instance)
    constraints = names_of({feature for one in own for feature in shop_of(one).constraints})
    has_features = bool(constraints or config.instances.features)
    fitting = shipped_name(objective, has_features=has_features)
    initial = _initial_policy(config, agent, resuming_in, fitting)
    networks = _networks(config, agent, initial)
    if agent is None and networks.name == "lookahead":
        needs_more = has_features or objective.is_sum
        networks = networks.model_copy(update={"real_shops": networks.real_shops or needs_more})
    if networks.name == "dispatch":
        raise InputError(
            f"{config.init_policy} is for changing shops: add --shop or --config stream"
        )
    agent = agent or agent_for(networks)

    if not sees_real_shops(agent):
        if config.instances.features or objective.is_sum:
            raise InputError(
                "only the lookahead agent learns on `instances.features`, "
                "or for an objective other than the makespan"
            )
        if constraints:
            warn(f"this agent learns the classic shop, and leaves out {', '.join(constraints)}")
        own = [classic_view(instance).classic for instance in own]
    sources = stored_sources(own, config.objective) or generated_sources(
        config.seed, config.instances, config.objective
    )
    return RunSetup(config.model_copy(update={"agent": networks}), agent, initial, sources)


def for_changing_shops(
    config: TrainConfig, agent: Agent | None, resuming_in: Path | None
) -> RunSetup:
    objective = OBJECTIVES[config.objective]
    if config.algorithm == "evolution" and not config.init_policy:
        raise InputError(_EVOLUTION_NEEDS)
    if agent is not None or config.agent.name != "dispatch" or config.instances.path:
        raise InputError(
            "changing shops are learned by the dispatch agent alone, and not from "
            "`instances.path`: start from --config stream, and give your own with --shop"
        )
    initial = _initial_policy(config, None, resuming_in, shipped_dispatcher(objective))
    networks = config.agent
    if initial:
        if not isinstance(initial.agent, DispatchAgent):
            raise InputError(
                f"{config.init_policy} plans known shops, and cannot run changing ones"
            )
        # The recipe's width gives way to that of the policy that is fine-tuned.
        networks = initial.agent.config
    if config.shop:
        own = changing.prepare(read(config.shop), objective=objective.name)
        own = replace(own, room=min(max(own.room, 144), round_up(int(own.scored[1]))))
        sources = [ChangingSource("own shop", objective.name, own)]
    else:
        kinds: list[str] = list(config.instances.changing or ["stream"])
        if not objective.is_sum:
            # A stream has no end to bring forward.
            kinds = [kind.replace("stream", "batch") for kind in kinds]
        sources = [ChangingSource(kind, objective.name) for kind in kinds]
    return RunSetup(
        config.model_copy(update={"agent": networks}), agent_for(networks), initial, [*sources]
    )


def _initial_policy(
    config: TrainConfig, agent: Agent | None, resuming_in: Path | None, shipped: str
) -> Policy | None:
    source = config.init_policy
    if source is None:
        return None
    # A run that has checkpoints can do without the policy that it began from.
    if resuming_in and any(resuming_in.glob("checkpoints/*")):
        if not is_shipped(source) and not Path(source).exists():
            return None
        # Since then, a release may have shipped other networks. A verdict needs the old weights.
        if is_shipped(source) and not config.shop and (resuming_in / POLICY_FILE).exists():
            return load_policy(resuming_in, agent=agent)
    return load_policy(shipped if source == "shipped" else source, agent=agent)


def _networks(config: TrainConfig, agent: Agent | None, initial: Policy | None) -> AgentConfig:
    if initial is None or not is_built_in(initial.agent):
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
    if agent or not (is_silent or layers.items() <= own.model_dump().items()):
        raise InputError(
            f"{config.init_policy} was trained with other `agent` settings ({own}): "
            "leave them out to use its own"
        )
    if given.route not in (0, own.route):
        warn(f"{config.init_policy} keeps the `agent.route` that it was trained with: {own.route}")
    return own.model_copy(update=given.model_dump(include=free, exclude_unset=True))
