"""The training loop: one update at a time, with the bookkeeping between them."""

import math
import signal
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import jax
import numpy as np

from jsspjax import interrupts
from jsspjax.agents.agent import Agent
from jsspjax.agents.dispatch.agent import DispatchAgent
from jsspjax.agents.policy import Policy
from jsspjax.errors import TrainingError
from jsspjax.runtime import hosts
from jsspjax.runtime.compiling import skip_loop_unrolling
from jsspjax.runtime.devices import describe_devices, use_cpu_devices
from jsspjax.runtime.machine import available_cores
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.training.checkpoints import Checkpoint
from jsspjax.training.config import TrainConfig
from jsspjax.training.evolution import Evolution
from jsspjax.training.pace import Pace
from jsspjax.training.recorder import Recorder, summary_writer_class
from jsspjax.training.run_folder import Row, RunFolder, with_the_runs_defaults
from jsspjax.training.sources import Source
from jsspjax.training.state import TrainState, first_state
from jsspjax.training.tasks import task_for
from jsspjax.training.update import Update, update_for


@dataclass(frozen=True)
class Listener:
    """How a run reports to whoever started it."""

    on_start: Callable[[], None] = lambda: None
    on_update: Callable[[Row, float], None] = lambda row, progress: None
    say: Callable[[str], None] = lambda message: None


@dataclass(frozen=True)
class FinishedRun:
    policy: Policy
    rows: list[Row]
    signal_number: int
    """What stopped the run early, or 0."""
    verdict: str | None = None
    """Whether fine-tuning on the user's changing shop helped."""


def run_training(
    config: TrainConfig,
    path: Path,
    *,
    resume: bool,
    listener: Listener,
    agent: Agent | None = None,
    command: str | None = None,
) -> FinishedRun:
    began = time.monotonic()
    set_up_devices(config)
    config = with_the_runs_defaults(config, path) if resume else config
    # Whatever can be refused is read before the run folder is made.
    setup = task_for(config).prepare(config, agent, resuming_in=path if resume else None)
    config, agent, initial, sources = setup
    if config.tensorboard:
        summary_writer_class()

    with ExitStack() as stack:
        stop = stack.enter_context(interrupts.catching(signal.SIGINT, signal.SIGTERM))
        folder = recorder = None
        if jax.process_index() == 0:
            folder = RunFolder(path, config, resume=resume)
            stack.callback(folder.close)
            listener.on_start()
            provenance = {"command": command, "devices": describe_devices()}
            recorder = Recorder(folder, setup, provenance)
            stack.callback(recorder.close)

        inherited = initial.params if initial else None
        if not resume:
            with compiling_ahead():
                _compile_ahead(
                    agent, config, first_state(agent, config, inherited), sources[:1], recorder
                )
            if recorder:
                recorder.import_writers()

        start = Checkpoint(first_state(agent, config, inherited), 0, 0.0)
        if recorder:
            start = recorder.start(start, listener.say)
        state, updates, seconds = hosts.from_first_process(start)
        start = Checkpoint(state, int(updates), float(seconds))
        if resume:
            listener.say(f"Resuming after update {start.updates}.")

        pace = Pace(config, began - start.seconds, stop)
        end = _train(agent, config, sources, start, pace, recorder, listener)
        if not (recorder and folder):
            return FinishedRun(Policy(agent, end.state.params), [], stop.signal_number)
        recorder.save(end)
        recorder.draw_curves()
        verdict = None
        if inherited and not stop.signal_number:
            verdict = recorder.validation.verdict(inherited["actor"], end.state.params["actor"])
        return FinishedRun(recorder.policy(end), folder.rows(), stop.signal_number, verdict)


def set_up_devices(config: TrainConfig) -> None:
    """Has no effect once JAX has started."""
    groups = math.ceil(config.num_envs / config.ppo.rollouts_per_instance)
    if task_for(config).playing != "scalar kernels":
        skip_loop_unrolling()
    use_cpu_devices(min(available_cores(), groups))


def _chosen_update(agent: Agent, config: TrainConfig, state: TrainState) -> Update | Evolution:
    if config.algorithm == "ppo":
        return update_for(agent, config, state)
    assert isinstance(agent, DispatchAgent)
    return Evolution(agent, config.evolution, math.ceil(config.num_envs / 2))


def _train(
    agent: Agent,
    config: TrainConfig,
    sources: list[Source],
    start: Checkpoint,
    pace: Pace,
    recorder: Recorder | None,
    listener: Listener,
) -> Checkpoint:
    update = _chosen_update(agent, config, start.state)
    reached = start
    progress, stopping = pace.after(reached.updates)
    while progress < 1 and not stopping:
        source = sources[reached.updates % len(sources)]
        if reached.updates - start.updates < len(sources):
            # The next size compiles while this one plays.
            has_next = config.updates is None or reached.updates + 1 < config.updates
            upcoming = [source, sources[(reached.updates + 1) % len(sources)]][: 1 + has_next]
            with compiling_ahead():
                _compile_ahead(agent, config, reached.state, upcoming, recorder)
        before = time.monotonic()
        on_host, metrics = update(reached.state, source, progress)
        took = time.monotonic() - before
        if not all(np.isfinite(x).all() for x in jax.tree.leaves((on_host, metrics))):
            if recorder:
                recorder.save(reached)
            raise TrainingError(
                f"the loss of update {reached.updates + 1} is not finite, so the run stopped. "
                f"The policy of update {reached.updates} is kept; try a lower learning rate"
            )
        reached = Checkpoint(on_host, reached.updates + 1, pace.seconds)
        progress, stopping = pace.after(reached.updates)
        if recorder:
            row = recorder.record(reached, source.size, metrics, took, last=progress >= 1)
            listener.on_update(row, progress)
    return reached


def _compile_ahead(
    agent: Agent,
    config: TrainConfig,
    state: TrainState,
    sources: list[Source],
    recorder: Recorder | None,
) -> None:
    """Start compiling all that is about to be needed, in the order of its use."""
    update = _chosen_update(agent, config, state)
    update(state, sources[0], 0)
    if recorder:
        recorder.validation.compile_ahead(state.actor.params)
    for source in sources[1:]:
        update(state, source, 0)
