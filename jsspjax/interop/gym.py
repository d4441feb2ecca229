"""The environment behind Gymnasium's interface."""

from functools import cache
from typing import Any, ClassVar

import gymnasium
import jax
import numpy as np
from gymnasium import spaces

from jsspjax import env
from jsspjax.env.instance import pad_on_host
from jsspjax.errors import InputError
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, schedule_in_order
from jsspjax.problem.times import show_time
from jsspjax.runtime.compiling import QUICK_COMPILE
from jsspjax.runtime.forks import is_forked, refuse_if_forked
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program

Observation = dict[str, np.ndarray]

_MASKS = {"legal": env.legal_mask, "nondelay": env.nondelay_mask, "conflict": env.conflict_mask}


@cache
def _programs(action_set: str) -> tuple[Program, Program]:
    """Reset and step, each with the next mask. One step at a time is work for the CPU."""

    def with_mask(state: env.State) -> tuple[env.State, jax.Array]:
        return state, _MASKS[action_set](state)

    return (
        Program(lambda one: with_mask(env.reset(one)), cpu_platform(), QUICK_COMPILE),
        Program(lambda *given: with_mask(env.step(*given)[0]), cpu_platform(), QUICK_COMPILE),
    )


class JobShopEnv(gymnasium.Env):
    """An action is a job, and the reward is minus the growth in makespan, in the user's unit.

    An observation has, for each job, the `machine` (-1 for none), `duration` and
    `earliest_start` of its next operation, with `work_left` and `operations_left`; and for
    each machine, `machine_ready`. Choosing a finished job changes nothing and pays 0.
    It can be pickled. Workers must be spawned, since JAX does not survive a fork.

    Args:
        instance: What every episode schedules.
        action_set: What `action_masks` allows: `legal`, `nondelay` or `conflict`.
        render_mode: `rgb_array` for a Gantt chart, or `ansi` for text.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # type: ignore[misc]
    _state: env.State
    _mask: np.ndarray

    def __init__(
        self, instance: Instance, *, action_set: str = "legal", render_mode: str | None = None
    ) -> None:
        if action_set not in _MASKS:
            raise InputError(f"the action sets are {', '.join(_MASKS)}, not {action_set!r}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"the render modes are ansi and rgb_array, not {render_mode!r}")
        self.instance, self.render_mode = instance, render_mode
        # Only host arrays are kept, so that the environment can be pickled.
        self._padded = pad_on_host(instance, env.Shape.fitting([instance]))
        self._action_set = action_set
        # A forked worker is refused at `reset`, from where Gymnasium passes the error on.
        if not is_forked():
            self._restart()
        ticks, self._tick, _ = instance._ticks
        jobs, horizon = (instance.num_jobs,), max(ticks.sum() * self._tick, 1)
        times = spaces.Box(0, horizon, jobs, np.float64)
        self.action_space = spaces.Discrete(instance.num_jobs)
        self.observation_space = spaces.Dict(
            machine=spaces.Box(-1, instance.num_machines - 1, jobs, np.int32),
            duration=times,
            earliest_start=times,
            work_left=times,
            operations_left=spaces.Box(0, self._padded.longest_job, jobs, np.int32),
            machine_ready=spaces.Box(0, horizon, (instance.num_machines,), np.float64),
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._restart()
        return self._observe()

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        refuse_if_forked()
        before = int(self._state.makespan)
        _, step = _programs(self._action_set)
        self._state, self._mask = jax.device_get(step(self._padded, self._state, np.int32(action)))
        observation, info = self._observe()
        reward = (before - int(self._state.makespan)) * self._tick
        return observation, reward, not observation["operations_left"].any(), False, info

    def action_masks(self) -> np.ndarray:
        """True for each job that may be chosen."""
        return np.array(self._mask)

    def schedule(self) -> Schedule:
        """The checked schedule of a finished episode."""
        if not self._state.done:
            raise InputError("the episode has not finished, so there is no schedule yet")
        return schedule_in_order(self.instance, self._state.start)

    def render(self) -> Any:
        instance, starts = self.instance, np.asarray(self._state.start) * self._tick
        placed = np.flatnonzero(starts >= 0)
        placed = placed[np.argsort(starts[placed], kind="stable")]
        if self.render_mode == "rgb_array":
            from jsspjax.plots.gantt_picture import draw_frame

            return draw_frame(instance, placed, starts[placed])
        if self.render_mode is None:
            return None
        lines = [[f"{printable(label)}:"] for label in instance.machine_labels]
        for i in placed:
            job = printable(instance.job_labels[instance.job_of[i]])
            lines[instance.machines[i]].append(
                f"{job}@{show_time(starts[i], clock=instance.clock)}"
            )
        return "\n".join(map(" ".join, lines))

    def _restart(self) -> None:
        reset, _ = _programs(self._action_set)
        self._state, self._mask = jax.device_get(reset(self._padded))

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        state = self._state
        left = np.asarray(self._padded.stop) - state.operation
        times = {
            "duration": state.duration,
            "earliest_start": np.where(left > 0, state.earliest_start, state.job_ready),
            "work_left": state.work_left,
            "machine_ready": state.machine_ready,
        }
        observation = {name: ticks * self._tick for name, ticks in times.items()}
        observation |= {"machine": np.array(state.machine), "operations_left": left}
        return observation, {"makespan": int(state.makespan) * self._tick}
