"""The environment behind Gymnasium's interface."""

from functools import cache
from typing import Any, ClassVar

import gymnasium
import jax
import numpy as np
from gymnasium import spaces

from jsspjax import env
from jsspjax.env.features import FAR
from jsspjax.env.instance import pad_on_host
from jsspjax.errors import InputError
from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance
from jsspjax.problem.labels import printable
from jsspjax.problem.objectives import is_time
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.times import show_time
from jsspjax.runtime.compiling import QUICK_COMPILE
from jsspjax.runtime.forks import is_forked, refuse_if_forked
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program

Observation = dict[str, np.ndarray]

_MASKS = {"legal": env.legal_mask, "nondelay": env.nondelay_mask, "conflict": env.conflict_mask}


@cache
def _programs(action_set: str) -> tuple[Program, Program]:
    """Reset and step, each with the next masks. One step at a time is work for the CPU."""

    def with_masks(instance: env.PaddedInstance, state: env.State) -> tuple[Any, ...]:
        return state, _MASKS[action_set](state), env.option_mask(instance, state)

    def reset(instance: env.PaddedInstance) -> tuple[Any, ...]:
        return with_masks(instance, env.reset(instance))

    def step(instance: env.PaddedInstance, state: env.State, action: jax.Array) -> tuple[Any, ...]:
        state, reward = env.step(instance, state, action)
        return reward, *with_masks(instance, state)

    return Program(reset, cpu_platform(), QUICK_COMPILE), Program(
        step, cpu_platform(), QUICK_COMPILE
    )


class JobShopEnv(gymnasium.Env):
    """An action is a job, and the reward is minus the objective's growth, in the user's unit.

    In a shop with a choice of machines, an action is `job * machines + machine`, where each
    identical copy counts as a machine. An illegal action changes nothing and pays 0.

    An observation has, for each job, the `machine` (-1 for none), `duration` and
    `earliest_start` of its next operation, with `work_left` and `operations_left`; and for
    each machine, `machine_ready`. With a choice it also has `option_end`, by job and machine;
    with due dates or weights, `due` and `weight`. A time that does not exist is the horizon.
    It can be pickled. Workers must be spawned, since JAX does not survive a fork.

    Args:
        instance: What every episode schedules.
        action_set: Which jobs `action_masks` allows: `legal`, `nondelay` or `conflict`.
        render_mode: `rgb_array` for a Gantt chart, or `ansi` for text.
        objective: `makespan`, `tardiness`, `late-jobs` or `flow-time`.
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # type: ignore[misc]
    _state: env.State
    _jobs: np.ndarray
    _options: np.ndarray

    def __init__(
        self,
        instance: Instance,
        *,
        action_set: str = "legal",
        render_mode: str | None = None,
        objective: str = "makespan",
    ) -> None:
        if action_set not in _MASKS:
            raise InputError(f"the action sets are {', '.join(_MASKS)}, not {action_set!r}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"the render modes are ansi and rgb_array, not {render_mode!r}")
        self.instance, self.render_mode = instance, render_mode
        # Only host arrays are kept, so that the environment can be pickled.
        self._padded = pad_on_host(instance, env.Shape.fitting([instance]), objective=objective)
        self._action_set = action_set
        # A forked worker is refused at `reset`, from where Gymnasium passes the error on.
        if not is_forked():
            self._restart()
        shop, self._tick, _ = instance._ticks
        self._horizon, self._has_choice = shop.horizon, shop.has_choice
        jobs, machines = self._padded.shape[:2]

        def times(*shape: int) -> spaces.Box:
            return spaces.Box(0, max(shop.horizon * self._tick, 1), shape, np.float64)

        self.action_space = spaces.Discrete(jobs * (machines if self._has_choice else 1))
        parts: dict[str, Any] = {
            "machine": spaces.Box(-1, machines - 1, (jobs,), np.int32),
            "operations_left": spaces.Box(0, self._padded.longest_job, (jobs,), np.int32),
            "machine_ready": times(machines),
            **dict.fromkeys(("duration", "earliest_start", "work_left"), times(jobs)),
        }
        self._of_jobs: Observation = {}
        if shop.due is not None or shop.weight is not None:
            due, weight = (getattr(self._padded.features, name) for name in ("due", "weight"))
            weight = np.ones(jobs) if weight is None else weight.astype(np.float64)
            self._of_jobs = {
                "due": self._in_unit(np.full(jobs, FAR) if due is None else due),
                "weight": weight,
            }
            parts |= {
                "due": times(jobs),
                "weight": spaces.Box(0, max(weight.max(), 1), (jobs,), np.float64),
            }
        if self._has_choice:
            parts["option_end"] = times(jobs, machines)
        self.observation_space = spaces.Dict(parts)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        self._restart()
        return self._observe()

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        refuse_if_forked()
        chosen = divmod(int(action), self._padded.shape.machines) if self._has_choice else action
        played = _programs(self._action_set)[1](
            self._padded, self._state, np.array(chosen, np.int32)
        )
        reward, self._state, self._jobs, self._options = jax.device_get(played)
        observation, info = self._observe()
        reward = reward.item() * (self._tick if is_time(self._padded.objective) else 1)
        return observation, reward, not observation["operations_left"].any(), False, info

    def action_masks(self) -> np.ndarray:
        """True for each action that may be chosen."""
        return (
            (self._jobs[:, None] & self._options).ravel()
            if self._has_choice
            else np.array(self._jobs)
        )

    def schedule(self) -> Schedule:
        """The checked schedule of a finished episode."""
        if not self._state.done:
            raise InputError("the episode has not finished, so there is no schedule yet")
        return schedule_in_order(self.instance, self._state.start, self._state.assigned)

    def render(self) -> Any:
        instance, state = self.instance, self._state
        placed = np.flatnonzero(state.start >= 0)
        placed = placed[np.argsort(state.start[placed], kind="stable")]
        starts, units = (
            np.asarray(state.start),
            np.asarray(self._padded.machine if state.assigned is None else state.assigned),
        )
        if self.render_mode == "rgb_array":
            from jsspjax.plots.gantt_picture import draw_frame

            return draw_frame(instance, placed, starts, units)
        if self.render_mode is None:
            return None
        lines = [[f"{label}:"] for label in unit_labels(instance)]
        for i in placed:
            job = printable(instance.job_labels[instance.job_of[i]])
            lines[units[i]].append(
                f"{job}@{show_time(starts[i] * self._tick, clock=instance.clock)}"
            )
        return "\n".join(map(" ".join, lines))

    def _restart(self) -> None:
        reset, _ = _programs(self._action_set)
        self._state, self._jobs, self._options = jax.device_get(reset(self._padded))

    def _in_unit(self, ticks: Any) -> np.ndarray:
        return np.minimum(ticks, self._horizon) * self._tick

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        state: Any = self._state
        left = np.asarray(self._padded.stop) - state.operation
        times = {
            "duration": state.duration,
            "earliest_start": np.where(left > 0, state.earliest_start, state.job_ready),
            "work_left": state.work_left,
            "machine_ready": state.machine_ready,
        }
        if self._has_choice:
            option, job = np.nonzero(state.offers.machine >= 0)
            times["option_end"] = np.full(self._options.shape, FAR)
            times["option_end"][job, state.offers.machine[option, job]] = state.offers.end[
                option, job
            ]
        observation = {name: self._in_unit(ticks) for name, ticks in times.items()}
        observation |= {name: values.copy() for name, values in self._of_jobs.items()}
        observation |= {"machine": np.array(state.machine), "operations_left": left}
        return observation, {"makespan": int(state.makespan) * self._tick}
