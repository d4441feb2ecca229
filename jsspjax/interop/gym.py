"""The environment behind Gymnasium's interface."""

import os
from collections.abc import Sequence
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium import spaces

from jsspjax.datasets.benchmarks import load_benchmark
from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.interop.host_episode import ACTION_SETS, MODELS, NO_TIME, HostEpisode
from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.features import require_modelled
from jsspjax.problem.instance import Instance, check_objective, problem_of
from jsspjax.problem.job_cost import require_built_in
from jsspjax.problem.labels import printable
from jsspjax.problem.objectives import objective_named
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET
from jsspjax.problem.times import show_time
from jsspjax.runtime.padding import pad_to

Observation = dict[str, np.ndarray]

# An agent that draws any action finds the one legal one in so many tries for each action.
ILLEGAL_TRIES_PER_ACTION = 20


class JobShopEnv(gymnasium.Env):
    """An action is a job, and the reward is minus the objective's growth, in the user's unit.

    In a shop with a choice of machines, an action is `job * machines + machine`, where each
    identical copy counts as a machine. An illegal action changes nothing and pays 0, and 20
    times as many of them in a row as there are actions truncate the episode.

    An observation has, for each job, the `machine` (-1 for none), `duration` and
    `earliest_start` of its next operation, with `work_left` and `operations_left`; and for
    each machine, `machine_ready`. With a choice it also has `option_end`, by job and machine;
    with due dates or weights, `due` and `weight`. A time that does not exist is the horizon.
    `info` has the `makespan` so far and the `action_mask`.

    It does not use JAX, so it runs in forked vector workers, and it can be pickled. Its id for
    `gymnasium.make` is `jsspjax.interop:jsspjax/JobShop-v0`.

    Args:
        instance: What every episode schedules. Or several, as a list or as a name for
            `load_benchmark`: each `reset` then draws one, or takes `options={"instance": index}`,
            and the spaces fit the largest.
        action_set: Which jobs `action_masks` allows: `legal`, `nondelay` or `conflict`.
        render_mode: `rgb_array` for a Gantt chart, or `ansi` for text.
        objective: `makespan`, `tardiness`, `late-jobs` or `flow-time`.

    Examples:
        >>> from jsspjax.interop import JobShopEnv
        >>> shop = JobShopEnv(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> observation, info = shop.reset()
        >>> observation, reward, terminated, truncated, info = shop.step(1)
        >>> reward, info["action_mask"].tolist()
        (-4.0, [1, 0])
    """

    metadata: ClassVar[dict[str, Any]] = {"render_modes": ["ansi", "rgb_array"], "render_fps": 4}  # type: ignore[misc]

    def __init__(
        self,
        instance: Instance | Sequence[Instance] | PathLike,
        *,
        action_set: str = "legal",
        render_mode: str | None = None,
        objective: str = "makespan",
    ) -> None:
        if action_set not in ACTION_SETS:
            raise InputError(f"the action sets are {', '.join(ACTION_SETS)}, not {action_set!r}")
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f"the render modes are ansi and rgb_array, not {render_mode!r}")
        self.render_mode, self._action_set = render_mode, action_set
        self._instances, self._objective = _listed(instance), objective_named(objective)
        require_built_in(self._objective, "JobShopEnv")
        for one in self._instances:
            check_objective(self._objective, one)
            require_modelled(problem_of(one).shop.features, MODELS, "JobShopEnv", one.name)
        problems = list(map(problem_of, self._instances))
        shops = [problem.ticks.shop for problem in problems]
        self._jobs = jobs = max(shop.num_jobs for shop in shops)
        self._machines = machines = max(len(shop.machine_of_unit) for shop in shops)
        self._has_choice = any(shop.has_choice for shop in shops)
        self._has_dates = any(shop.due is not None or shop.weight is not None for shop in shops)
        horizon = max(
            1, *(problem.ticks.shop.horizon * problem.ticks.length for problem in problems)
        )

        def times(*shape: int) -> spaces.Box:
            return spaces.Box(0, horizon, shape, np.float64)

        self._actions = jobs * (machines if self._has_choice else 1)
        self.action_space = spaces.Discrete(self._actions)
        longest = max(np.diff(shop.job_offsets).max() for shop in shops)
        parts: dict[str, Any] = {
            "machine": spaces.Box(-1, machines - 1, (jobs,), np.int32),
            "operations_left": spaces.Box(0, longest, (jobs,), np.int32),
            "machine_ready": times(machines),
            **dict.fromkeys(("duration", "earliest_start", "work_left"), times(jobs)),
        }
        if self._has_dates:
            heaviest = max(1, *(job.weight for problem in problems for job in problem.jobs))
            parts |= {"due": times(jobs), "weight": spaces.Box(0, heaviest, (jobs,), np.float64)}
        if self._has_choice:
            parts["option_end"] = times(jobs, machines)
        self.observation_space = spaces.Dict(parts)
        self._value = 0.0
        self._restart(0)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. `seed` decides which of several instances it is of."""
        super().reset(seed=seed)
        count = len(self._instances)
        index = (options or {}).get("instance", self.np_random.integers(count))
        if index not in range(count):
            raise InputError(f"the option `instance` is from 0 to {count - 1}, not {index!r}")
        self._restart(index)
        return self._observe()

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Schedule the next operation of the `action`'s job."""
        job, unit = divmod(int(action), self._machines) if self._has_choice else (int(action), None)
        before = self._value
        if self._episode.step(job, unit):
            self._illegal, self._value = 0, self._value_so_far()
        else:
            self._illegal += 1
        observation, info = self._observe()
        terminated = not observation["operations_left"].any()
        truncated = not terminated and self._illegal >= ILLEGAL_TRIES_PER_ACTION * self._actions
        return observation, before - self._value, terminated, truncated, info

    def action_masks(self) -> np.ndarray:
        """True for each action that may be chosen."""
        jobs = pad_to(self._episode.job_mask(self._action_set), self._jobs, dtype=bool)
        if not self._has_choice:
            return jobs
        return (jobs[:, None] & (self._option_ends() != NO_TIME)).ravel()

    def schedule(self) -> Schedule:
        """The checked schedule of a finished episode."""
        if self._episode.operations_left.any():
            raise InputError("the episode has not finished, so there is no schedule yet")
        return schedule_in_order(self.instance, self._episode.start, self._episode.assigned)

    def render(self) -> Any:
        """The schedule so far, in the render mode."""
        instance, starts = self.instance, self._episode.start
        placed = np.flatnonzero(starts >= 0)
        placed = placed[np.argsort(starts[placed], kind="stable")]
        units = self._episode.assigned.clip(0)
        if self.render_mode == "rgb_array":
            from jsspjax.plots.gantt_picture import draw_frame

            return draw_frame(instance, placed, starts, units)
        if self.render_mode is None:
            return None
        lines = [[f"{label}:"] for label in unit_labels(instance)]
        for i in placed:
            job = printable(instance.job_labels[instance.job_of[i]])
            start = show_time(starts[i] * self._tick, clock=instance.clock)
            lines[units[i]].append(f"{job}@{start}")
        return "\n".join(map(" ".join, lines))

    def _restart(self, index: int) -> None:
        self.instance = self._instances[index]
        shop, self._tick, _ = problem_of(self.instance).ticks
        self._episode, self._illegal, self._value = HostEpisode(shop), 0, 0.0

    def _value_so_far(self) -> float:
        """As if each job that has begun ended with its last scheduled operation."""
        episode, objective = self._episode, self._objective
        has_begun = episode.operation > episode.shop.job_offsets[:-1]
        cost = objective.cost(episode.shop, episode.job_ready * has_begun)
        return cost * objective.value_of_a_tick(problem_of(self.instance))

    def _option_ends(self) -> np.ndarray:
        ends = np.full((self._jobs, self._machines), NO_TIME)
        jobs, machines = self._episode.option_end.shape
        ends[:jobs, :machines] = self._episode.option_end
        return ends

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        episode, shop, jobs = self._episode, self._episode.shop, self._jobs
        left = episode.operations_left
        starts = np.where(left > 0, episode.earliest_start, episode.job_ready)
        ticks = {
            "duration": pad_to(episode.duration, jobs),
            "earliest_start": pad_to(starts, jobs),
            "work_left": pad_to(episode.work_left, jobs),
            "machine_ready": pad_to(episode.machine_ready, self._machines),
        }
        observation = {"machine": pad_to(episode.machine, jobs, -1)}
        observation["operations_left"] = pad_to(left, jobs)
        if self._has_choice:
            ticks["option_end"] = self._option_ends()
        if self._has_dates:
            due = None if shop.due is None else np.where(shop.due == UNSET, NO_TIME, shop.due)
            ticks["due"] = pad_to(due, jobs, NO_TIME)
            weights = [job.weight for job in problem_of(self.instance).jobs]
            observation["weight"] = pad_to(weights, jobs, dtype=np.float64)
        for name, times in ticks.items():
            observation[name] = np.minimum(times, shop.horizon) * self._tick
        mask = self.action_masks().astype(np.int8)
        return observation, {"makespan": episode.makespan * self._tick, "action_mask": mask}


def _listed(given: Any) -> list[Instance]:
    if isinstance(given, Instance):
        return [given]
    instances = load_benchmark(given) if isinstance(given, str | os.PathLike) else list(given)
    if not instances or not all(isinstance(one, Instance) for one in instances):
        raise InputError("JobShopEnv takes an Instance, a list of them, or a benchmark's name")
    return instances
