"""Training from Python."""

import logging
import os
import signal
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.description import checked_agent
from jsspjax.agents.policy import Policy
from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.problem.job_cost import JobCost
from jsspjax.training.config import InstanceConfig, TrainConfig
from jsspjax.training.experiments import plan_experiment
from jsspjax.training.loop import Listener, run_experiment
from jsspjax.training.own_parts import OwnParts, as_instances


def train(
    config: TrainConfig | PathLike | None = None,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    agent: AnyAgent | dict[str, Any] | None = None,
    objective: str | JobCost | None = None,
    instances: Any = None,
    validation: Any = None,
    callback: Callable[[dict[str, Any], Policy], object] | None = None,
    seeds: Iterable[int] | None = None,
    **settings: Any,
) -> Any:
    """Train a policy, and fill a run folder as `jsspjax train` does.

    Ctrl-C and SIGTERM save the run first, and then take their usual course.

    Args:
        config: A config, a TOML file or the name of a recipe.
        out: The run folder. By default, a new one in `runs/`.
        resume: Continue the run in `out`. Give it the same agent, objective and instances again.
        agent: An agent of your own instead of the config's, or changes to the config's agent.
        objective: A name, or for known shops a `JobCost`.
        instances: A list of instances, a function that makes one from a random key, or changes to
            the config's generated ones. A function that JAX can trace, as it can `env.generate`,
            makes fresh ones for every update. Any other fills a pool of 1,024 beforehand.
        validation: A list, such a function, a file or a folder, to validate on.
        callback: Called after each update with its row of metrics and the policy so far. If it
            returns True, the run is saved and ends.
        seeds: Train once with each, into `seed-0`, `seed-1` and so on inside `out`.
        **settings: Changes to the config, such as `updates=100` or `ppo={"epsilon": 0.1}`.

    Returns:
        The policy. With several seeds, a list that has one for each.

    Examples:
        >>> policy = jsspjax.train("quick", out="runs/first", updates=20)  # doctest: +SKIP
        >>> jsspjax.evaluate("ta01", "greedy", policy=policy)  # doctest: +SKIP
    """
    if callback is not None and not callable(callback):
        raise InputError(
            f"`callback` is a function of the metrics and the policy, not {callback!r}"
        )
    own = OwnParts(callback=callback)
    if isinstance(agent, Mapping | AgentConfig):
        settings["agent"] = agent
    elif agent is not None:
        own = own._replace(agent=checked_agent(agent))
    if isinstance(objective, JobCost):
        own = own._replace(objective=objective)
    elif objective is not None:
        settings["objective"] = objective
    if isinstance(instances, Mapping | InstanceConfig):
        settings["instances"] = instances
    elif isinstance(instances, str | os.PathLike):
        settings["instances"] = {"path": os.fspath(instances)}
    elif instances is not None:
        own = own._replace(instances=as_instances(instances, "instances"))
    if isinstance(validation, str | os.PathLike):
        settings["validation"] = os.fspath(validation)
    elif validation is not None:
        own = own._replace(validation=as_instances(validation, "validation"))

    is_changing = isinstance(agent, ChangingAgent)
    experiment = plan_experiment(
        config, settings, out, resume=resume, seeds=seeds, is_changing=is_changing
    )
    listener, policies = Listener(say=logging.getLogger("jsspjax").warning), []
    for run in run_experiment(experiment, own, lambda _: listener):
        if run.verdict:
            listener.say(run.verdict)
        if run.signal_number:
            signal.raise_signal(run.signal_number)
        policies.append(run.policy)
    return policies if experiment.has_seeds else policies[0]
