"""What a config comes to: the agent, the policy to begin from and the instances."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from jsspjax import changing
from jsspjax.agents.agent import Agent
from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.agents.configured import ConfiguredAgent, is_built_in, overrides
from jsspjax.agents.initialisation import check_agent
from jsspjax.agents.policy import Policy
from jsspjax.agents.shipped import shipped_dispatcher, shipped_name
from jsspjax.env.instance import needs_of, round_up
from jsspjax.errors import InputError
from jsspjax.formats.options import warn
from jsspjax.formats.reading import read, read_all
from jsspjax.problem.classic_view import classic_view
from jsspjax.problem.features import Feature, names_of
from jsspjax.problem.instance import Instance, check_objective, shop_of
from jsspjax.problem.job_cost import require_built_in
from jsspjax.problem.objectives import OBJECTIVES, Objective
from jsspjax.training import sources as drawing
from jsspjax.training.config import TrainConfig
from jsspjax.training.networks import (
    configured,
    initial_policy,
    networks_for,
    with_the_agents_settings,
)
from jsspjax.training.own_parts import OwnGenerator, OwnParts
from jsspjax.training.sources import ChangingSource, Source
from jsspjax.training.state import shapes_of_first_weights
from jsspjax.training.validation import SEED, Validation

_EVOLUTION_NEEDS = (
    "evolution only fine-tunes a policy for changing shops: "
    "give --shop, or --config stream with --init-policy"
)
# Of a function that cannot be traced, unless `instances.pool` says otherwise.
_POOL = 1024


class RunSetup(NamedTuple):
    config: TrainConfig
    """With the settings of the networks that are really trained."""
    agent: Any
    initial: Policy | None
    sources: list[Source]
    objective: Objective
    validation: list[Instance]
    """With none, the task draws its own."""


def for_known_shops(config: TrainConfig, own: OwnParts, resuming_in: Path | None) -> RunSetup:
    if config.algorithm == "evolution":
        raise InputError(_EVOLUTION_NEEDS)
    objective = own.objective or OBJECTIVES[config.objective]
    function, shops = _training_shops(config, own, objective)
    validation = _validation_shops(config, own, shops)
    for instance in (*shops, *validation):
        check_objective(objective, instance)
    features = {feature for one in shops for feature in shop_of(one).constraints}
    constraints = names_of(features)
    if function:
        example: Any = drawing.example_of(function)
        draws_features, draws_people = example.features is not None, needs_of(example) is not None
    else:
        draws_features = bool(config.instances.features) and not shops
        draws_people = draws_features and "resources" in config.instances.features
    if draws_features:
        features.add(Feature.RESOURCES if draws_people else Feature.CHOICE)

    config = with_the_agents_settings(config, own.agent)
    fitting = shipped_name(objective, features)
    initial = initial_policy(config, own.agent, resuming_in, fitting)
    networks = networks_for(config, initial)
    if features or objective.is_sum:
        wider = networks.model_copy(update={"real_shops": True})
        if getattr(configured(own.agent, wider), "sees_real_shops", False) is not False:
            networks = wider
    agent = configured(own.agent, networks)
    if not isinstance(agent, Agent):
        raise InputError(
            f"{config.init_policy} is for changing shops: add --shop or --config stream"
        )
    if agent.sees_real_shops is False:
        if draws_features or objective.is_sum:
            raise InputError(
                f"{type(agent).__name__} sees only the classic shop, so it cannot learn on "
                "`instances.features`, or for an objective other than the makespan"
            )
        if constraints:
            warn(f"this agent learns the classic shop, and leaves out {', '.join(constraints)}")
        shops = [classic_view(instance).classic for instance in shops]
    sources: list[Source] = [function] if function else drawing.stored_sources(shops, objective.key)
    sources = sources or drawing.generated_sources(config.seed, config.instances, objective.key)
    config = config.model_copy(update={"agent": networks})
    return _checked(RunSetup(config, agent, initial, sources, objective, validation))


def for_changing_shops(config: TrainConfig, own: OwnParts, resuming_in: Path | None) -> RunSetup:
    objective = own.objective or OBJECTIVES[config.objective]
    require_built_in(objective, "training on changing shops")
    _refuse_what_is_for_known_shops(config, own)
    config = with_the_agents_settings(config, own.agent)
    initial = initial_policy(config, own.agent, resuming_in, shipped_dispatcher(objective))
    networks = config.agent
    if initial and not isinstance(initial.agent, ChangingAgent):
        raise InputError(f"{config.init_policy} plans known shops, and cannot run changing ones")
    if initial and isinstance(initial.agent, ConfiguredAgent):
        # The recipe's width gives way to that of the policy that is fine-tuned.
        networks = initial.agent.config
    agent = configured(own.agent, networks)
    if config.algorithm == "evolution" and not config.init_policy:
        raise InputError(_EVOLUTION_NEEDS)
    if config.algorithm == "evolution" and overrides(agent, ChangingAgent, "reward"):
        raise InputError(
            f"evolution minimises the objective itself, and has no use for "
            f"{type(agent).__name__}.reward"
        )
    shops = [read(config.shop)] if config.shop else own.instances
    sources: list[Source]
    if isinstance(shops, list):
        sources = [own_shop_source(shop, objective) for shop in shops]
    else:
        kinds: list[str] = list(config.instances.changing or ["stream"])
        if not objective.is_sum:
            # A stream has no end to bring forward.
            kinds = [kind.replace("stream", "batch") for kind in kinds]
        sources = [ChangingSource(kind, objective.name) for kind in kinds]
    config = config.model_copy(update={"agent": networks})
    validation = _validation_shops(config, own, [])
    return _checked(RunSetup(config, agent, initial, sources, objective, validation))


def own_shop_source(shop: Instance, objective: Objective, is_varied: bool = True) -> ChangingSource:
    own = changing.prepare(shop, objective=objective.name)
    own = replace(own, room=min(max(own.room, 144), round_up(int(own.scored[1]))))
    return ChangingSource("own shop", objective.name, own, is_varied)


def _refuse_what_is_for_known_shops(config: TrainConfig, own: OwnParts) -> None:
    if isinstance(own.agent, Agent):
        raise InputError(
            f"{type(own.agent).__name__} is an Agent, which plans known shops. To learn on "
            "changing ones, subclass jsspjax.agents.ChangingAgent or DispatchAgent"
        )
    if own.agent is None and config.agent.name != "dispatch":
        raise InputError(
            f"the {config.agent.name} agent plans known shops: changing ones are learned by the "
            "dispatch agent, so start from --config stream"
        )
    if config.instances.path:
        raise InputError("changing shops do not come from `instances.path`: use --shop")
    if isinstance(own.instances, OwnGenerator):
        raise InputError("for changing shops, `instances` is a list and not a function")
    if config.shop and own.instances:
        raise InputError("give `shop` or `instances`, not both")


def _training_shops(
    config: TrainConfig, own: OwnParts, objective: Objective
) -> tuple[Source | None, list[Instance]]:
    """The user's function if it can be traced, or else their instances, if they have any."""
    if config.instances.path:
        if own.instances:
            raise InputError("give `instances` or `instances.path`, not both")
        return None, read_all(config.instances.path)
    if not isinstance(own.instances, OwnGenerator):
        return None, own.instances or []
    if not config.instances.pool and (
        source := drawing.traced_source(own.instances, objective.key)
    ):
        return source, []
    return None, drawing.drawn_by(own.instances, config.seed, config.instances.pool or _POOL)


def _validation_shops(config: TrainConfig, own: OwnParts, shops: list[Instance]) -> list[Instance]:
    if isinstance(own.validation, list):
        return own.validation
    if config.validation and not own.validation:
        return read_all(config.validation)
    if isinstance(generator := own.validation or own.instances, OwnGenerator):
        return drawing.drawn_by(generator, SEED, config.validation_instances)
    # Evenly, since a folder is often sorted by size.
    count = min(len(shops), config.validation_instances)
    return [shops[place * len(shops) // count] for place in range(count)]


def _checked(setup: RunSetup) -> RunSetup:
    if not is_built_in(setup.agent):
        first, *others = map(drawing.example_of, setup.sources)
        check_agent(setup.agent, first)
        weights = shapes_of_first_weights(
            setup.agent, first, setup.initial.params if setup.initial else None
        )
        if setup.validation and isinstance(setup.agent, Agent):
            others.append(
                Validation(
                    setup.agent, setup.config, None, setup.objective, setup.validation
                ).example
            )
        for example in others:
            check_agent(setup.agent, example, weights)
    return setup
