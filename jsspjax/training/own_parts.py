"""What a user brings to a run besides its config: an agent, an objective and instances."""

import hashlib
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.configured import ConfiguredAgent, is_built_in
from jsspjax.agents.description import require_described, settings_of
from jsspjax.agents.policy import POLICY_FILE, Policy, read_policy
from jsspjax.errors import InputError, located
from jsspjax.own_code import name_of
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.listing import content_of
from jsspjax.training.config import OwnCode, TrainConfig

Callback = Callable[[dict[str, Any], Policy], object]


class OwnGenerator:
    """A user's function of a key. It is known by its identity, since what it reads may change."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function, self.name = function, name_of(function)


Instances = list[Instance] | OwnGenerator | None


class OwnParts(NamedTuple):
    agent: AnyAgent | None = None
    objective: JobCost | None = None
    instances: Instances = None
    validation: Instances = None
    callback: Callback | None = None


def as_instances(given: Any, name: str) -> Instances:
    if callable(given):
        return OwnGenerator(given)
    listed = list(given) if isinstance(given, Iterable) else [given]
    if not listed or not all(isinstance(one, Instance) for one in listed):
        raise InputError(f"`{name}` takes a list of one or more Instance, or a function of a key")
    return listed


def with_own_names(config: TrainConfig, own: OwnParts) -> TrainConfig:
    """The config that names these parts. One that names a part which is not given is refused."""
    names = {
        "objective": own.objective.name if own.objective else None,
        "instances": _name_of(own.instances),
        "validation": _name_of(own.validation),
    }
    if own.agent is not None and not is_built_in(own.agent):
        names["agent"] = type(own.agent).__name__
        names["agent_settings"] = json.dumps(settings_of(own.agent), sort_keys=True)
        if isinstance(own.agent, ConfiguredAgent):
            names["agent_base"] = own.agent.config_name
    for part in ("agent", "objective", "instances", "validation"):
        if (named := getattr(config.own, part)) and not names.get(part):
            how = "with --agent, or in Python" if part == "agent" else "in Python,"
            raise InputError(
                f"these settings go with your own {part} ({named}): give that {how} as {part}=..."
            )
    return config.model_copy(update={"own": OwnCode(**names)})


def require_the_runs_agent(path: Path, agent: AnyAgent | None) -> None:
    """Before a run is resumed. A damaged policy file is left for a checkpoint to replace."""
    try:
        stored = read_policy(path / POLICY_FILE)
    except InputError:
        return
    with located(f"{path} cannot be resumed"):
        require_described(stored.agent, agent, "the run")


def _name_of(instances: Instances) -> str | None:
    if isinstance(instances, list):
        contents = repr([content_of(problem_of(instance)) for instance in instances])
        digest = hashlib.sha256(contents.encode()).hexdigest()[:12]
        return f"a list of {len(instances)}, with the checksum {digest}"
    return f"the function {instances.name}" if instances else None
