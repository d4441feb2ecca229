"""Training from Python."""

import logging
import signal
from pathlib import Path
from typing import Any

from jsspjax.agents.agent import Agent
from jsspjax.agents.policy import Policy
from jsspjax.files import PathLike
from jsspjax.training.config import TrainConfig
from jsspjax.training.config_file import first_config, load_config, overridden
from jsspjax.training.loop import Listener, run_training
from jsspjax.training.run_folder import latest_run_path, new_run_path, stored_config


def train(
    config: TrainConfig | PathLike | None = None,
    *,
    out: PathLike | None = None,
    resume: bool = False,
    agent: Agent | dict[str, Any] | None = None,
    **settings: Any,
) -> Policy:
    """Train a policy, and fill a run folder as `jsspjax train` does.

    Ctrl-C and SIGTERM save the run first, and then take their usual course.

    Args:
        config: A config, a TOML file or the name of a recipe.
        out: The run folder. By default, a new one in `runs/`.
        resume: Continue the run in `out`.
        agent: An agent of your own instead of the config's, or changes to the config's agent.
        **settings: Changes to the config, such as `updates=100` or `ppo={"epsilon": 0.1}`.

    Examples:
        >>> policy = jsspjax.train("quick", out="runs/first", updates=20)  # doctest: +SKIP
        >>> jsspjax.evaluate("ta01", "greedy", policy=policy)  # doctest: +SKIP
    """
    if agent is not None and not isinstance(agent, Agent):
        agent, settings = None, settings | {"agent": agent}
    path = Path(out) if out else latest_run_path() if resume else new_run_path()
    if config is None:
        config = (stored_config(path) if resume else None) or first_config(settings)
    base = config if isinstance(config, TrainConfig) else load_config(config)
    listener = Listener(say=logging.getLogger("jsspjax").warning)
    outcome = run_training(
        overridden(base, settings), path, resume=resume, listener=listener, agent=agent
    )
    if outcome.verdict:
        listener.say(outcome.verdict)
    if outcome.signal_number:
        signal.raise_signal(outcome.signal_number)
    return outcome.policy
