"""The training loop: one update at a time, with the bookkeeping between them."""

import math
import signal
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path

import jax
import numpy as np

from jsspjax import interrupts
from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.agents.policy import Policy
from jsspjax.errors import TrainingError
from jsspjax.runtime import hosts
from jsspjax.runtime.compiling import skip_loop_unrolling
from jsspjax.runtime.devices import describe_devices, use_cpu_devices
from jsspjax.runtime.machine import available_cores
from jsspjax.runtime.platforms import default_platform
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.training.checkpoints import Checkpoint
from jsspjax.training.config import TrainConfig
from jsspjax.training.evolution import Evolution
from jsspjax.training.experiments import Experiment
from jsspjax.training.own_parts import Callback, OwnParts, require_the_runs_agent, with_own_names
from jsspjax.training.pace import Pace
from jsspjax.training.preparation import RunSetup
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
    own: OwnParts,
    command: str | None = None,
) -> FinishedRun:
    began = time.monotonic()
    set_up_devices(config, own.agent)
    # Whatever can be refused is read before the run folder is made.
    default_platform()
    if resume:
        require_the_runs_agent(path, own.agent)
        config = with_the_runs_defaults(config, path)
    config = with_own_names(config, own)
    setup = task_for(config, own.agent).prepare(config, own, path if resume else None)
    config, agent, initial, sources = setup.config, setup.agent, setup.initial, setup.sources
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
                blank = first_state(agent, config, inherited, sources[0])
                _compile_ahead(agent, config, blank, sources[0], recorder)
            if recorder:
                recorder.import_writers()

        start = Checkpoint(first_state(agent, config, inherited, sources[0]), 0, 0.0)
        if recorder:
            start = recorder.start(start, listener.say)
        state, updates, seconds = hosts.from_first_process(start)
        start = Checkpoint(state, int(updates), float(seconds))
        if resume:
            listener.say(f"Resuming after update {start.updates}.")

        pace = Pace(config, began - start.seconds, stop)
        end = _train(setup, start, pace, recorder, listener, own.callback)
        if not (recorder and folder):
            return FinishedRun(Policy(agent, end.state.params), [], stop.signal_number)
        recorder.save(end)
        recorder.draw_curves()
        verdict = None
        if inherited and not stop.signal_number:
            verdict = recorder.validation.verdict(inherited["actor"], end.state.params["actor"])
        return FinishedRun(recorder.policy(end), folder.rows(), stop.signal_number, verdict)


def set_up_devices(config: TrainConfig, agent: AnyAgent | None = None) -> None:
    """Has no effect once JAX has started."""
    groups = math.ceil(config.num_envs / config.ppo.rollouts_per_instance)
    if task_for(config, agent).playing != "scalar kernels":
        skip_loop_unrolling()
    use_cpu_devices(min(available_cores(), groups))


def _chosen_update(agent: AnyAgent, config: TrainConfig, state: TrainState) -> Update | Evolution:
    if config.algorithm == "ppo":
        return update_for(agent, config, state)
    assert isinstance(agent, ChangingAgent)
    return Evolution(agent, config.evolution, math.ceil(config.num_envs / 2))


def _train(
    setup: RunSetup,
    start: Checkpoint,
    pace: Pace,
    recorder: Recorder | None,
    listener: Listener,
    callback: Callback | None,
) -> Checkpoint:
    agent, config, sources = setup.agent, setup.config, setup.sources
    update = _chosen_update(agent, config, start.state)
    reached = start
    progress, stopping = pace.after(reached.updates)
    while progress < 1 and not stopping:
        source = sources[reached.updates % len(sources)]
        if reached.updates - start.updates < len(sources):
            with compiling_ahead():
                _compile_ahead(agent, config, reached.state, source, recorder)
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
        on_host = on_host.averaged_with(reached.state, reached.updates, config.ppo.averaging)
        reached = Checkpoint(on_host, reached.updates + 1, pace.seconds)
        progress, stopping = pace.after(reached.updates)
        if recorder:
            row = recorder.record(reached, source.size, metrics, took, last=progress >= 1)
            listener.on_update(row, progress)
            if callback and _asks_to_stop(callback, row, recorder, reached):
                pace.finish()
        if callback:
            progress, stopping = pace.after(reached.updates)
    return reached


def _asks_to_stop(callback: Callback, row: Row, recorder: Recorder, reached: Checkpoint) -> bool:
    try:
        answer = callback(row, recorder.policy(reached))
    except BaseException:
        recorder.save(reached)
        raise
    return isinstance(answer, bool | np.bool_) and bool(answer)


def _compile_ahead(
    agent: AnyAgent,
    config: TrainConfig,
    state: TrainState,
    source: Source,
    recorder: Recorder | None,
) -> None:
    """Start compiling all that is about to be needed, in the order of its use."""
    _chosen_update(agent, config, state)(state, source, 0)
    if recorder:
        recorder.validation.compile_ahead(state.actor.params)


def run_experiment(
    experiment: Experiment,
    own: OwnParts,
    listener_for: Callable[[Path], Listener],
    command: str | None = None,
) -> Iterator[FinishedRun]:
    """One run after another in this process, so that they share their compiled programs."""
    for path, config, resume in experiment.runs:
        listener = listener_for(path)

        def on_start(listener: Listener = listener) -> None:
            experiment.note_seeds()
            listener.on_start()

        noting = replace(listener, on_start=on_start)
        run = run_training(config, path, resume=resume, listener=noting, own=own, command=command)
        if experiment.has_seeds and run.rows:
            from jsspjax.training.curves import write_pooled_curves

            write_pooled_curves(experiment.path)
        yield run
        if run.signal_number:
            return
