"""The environment of changing shops behind Gymnasium's interface, alone and as a vector."""

import numbers
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import gymnasium
import jax
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from jsspjax.changing.building import check_room, objective_for, prepared
from jsspjax.changing.rollouts import FAILURES
from jsspjax.changing.shop import ChangingShop
from jsspjax.changing.state import FINISHED, OUT_OF_ROOM
from jsspjax.errors import InputError
from jsspjax.interop import changing_steps
from jsspjax.interop.changing_steps import Progress, Report, Steps
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.stream import Stream
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program


class _Programs(NamedTuple):
    reset: Program
    step: Program
    step_all: Program
    replace_one: Program


@lru_cache(maxsize=16)
def _programs(steps: Steps) -> _Programs:
    """A step is a loop of unknown length, and so work for the CPU."""

    def replace_one(batch: Any, place: Any, one: Any) -> Any:
        return jax.tree.map(lambda rows, row: rows.at[place].set(row), batch, one)

    functions = (steps.reset, steps.step, jax.vmap(steps.step, (None, None, 0, 0)), replace_one)
    return _Programs(*(Program(function, cpu_platform(), "quick") for function in functions))


class _Game:
    """What the two environments share."""

    def __init__(
        self,
        shop: Instance | Stream | None = None,
        *,
        objective: str | None = None,
        spread: float = 0,
        room: int | None = None,
        candidates: int | None = None,
        may_wait: bool = True,
        skip_forced: bool = False,
        reward_unit: float = 1,
        render_mode: None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError(f"this environment draws nothing, so it has no mode {render_mode!r}")
        if candidates is not None and not (isinstance(candidates, int) and candidates >= 1):
            raise InputError(f"`candidates` is a whole number above 0, not {candidates!r}")
        if not (isinstance(reward_unit, numbers.Real) and 0 < reward_unit < np.inf):
            raise InputError(f"`reward_unit` is a number above 0, not {reward_unit!r}")
        check_room(room)
        given = shop or Stream()
        goal = objective_for(given, objective)
        ready = prepared(given, goal, spread, room)
        self.shop: ChangingShop = ready.shop
        self.reward_unit: float = float(reward_unit)
        self.steps: Steps = Steps(candidates, bool(may_wait), bool(skip_forced))
        weights = (
            [job.weight for job in problem_of(given).jobs] if isinstance(given, Instance) else [1]
        )
        latest = goal.job_cost(np.float64(ready.horizon)) * goal.weights(max(weights))
        self.job_charge: np.float32 = np.float32(2 * latest)
        self.action_space: spaces.Discrete = spaces.Discrete((candidates or self.shop.room) + 1)

    def observation_space(self) -> spaces.Space:
        if count := self.steps.candidates:
            size = count * changing_steps.CANDIDATE_INPUTS + changing_steps.SHOP_INPUTS
            return spaces.Box(-changing_steps.LARGEST_INPUT, changing_steps.LARGEST_INPUT, (size,))
        slots, machines = self.shop.room, self.shop.num_machines
        most = 2.0**31 * float(self.shop.machines.tick)
        parts: dict[str, Any] = {
            **dict.fromkeys(changing_steps.BY_SLOT, spaces.Box(-most, most, (slots,), np.float32)),
            **dict.fromkeys(
                changing_steps.BY_MACHINE, spaces.Box(0, most, (machines,), np.float32)
            ),
            "has_due": spaces.Box(0, 1, (slots,), np.int32),
            "weight": spaces.Box(0, 2.0**53, (slots,), np.float32),
            "operations_left": spaces.Box(0, 2**30, (slots,), np.int32),
            "next_machine": spaces.Box(-1, machines - 1, (slots,), np.int32),
            "machine": spaces.Box(-1, machines - 1, (1,), np.int32),
        }
        return spaces.Dict(parts)

    def begin(self, seed: int, run: int) -> tuple[Progress, Report]:
        return _programs(self.steps).reset(self.shop, np.uint32(seed % 2**32), np.uint32(run))

    def failure(self, status: int) -> str:
        if status == OUT_OF_ROOM:
            return f"the policy lets the shop clog: there is `room` for only {self.shop.room} jobs"
        return f"the policy {FAILURES[status]}"


class ChangingShopEnv(gymnasium.Env):
    """Each step is a free machine's decision, and pays minus the objective's growth.

    `reset` plays a stream's warm-up under the rule SPT. An action starts a job, and the last action
    waits for the next event. `info` has the `action_mask`. An illegal action waits too.

    The episode is truncated if the shop has no room for a job, or if its machines wait for ever.
    `info["failure"]` then says why. Each scored job that is left is charged twice what it would
    cost if it took as long as a whole run can, so no failure earns more than a rule does.

    By default each job in the shop has a slot, and an action is a slot. An observation then has the
    deciding `machine`; for each slot `duration` (0 unless the job may start), `next_duration`,
    `next_machine`, `work_left`, `operations_left`, `time_in_queue`, `time_in_shop`, `has_due`,
    `time_to_due` (0 without one) and `weight`; and for each machine `queue_work`, `running_work`
    and `open_work`. Times are in the user's unit.

    It starts JAX at the first `reset`, so forked workers need a parent that has not started it.
    Its id for `gymnasium.make` and `make_vec` is `jsspjax.interop:jsspjax/ChangingShop-v0`.

    Args:
        shop: An instance, or a stream. By default, the default stream.
        objective: As for `changing.prepare`.
        spread: The same.
        room: The same.
        candidates: Offer only so many of the queue's jobs, the shortest first. The observation is
            then one vector of numbers near 1, which suits a plain network: ten for each candidate,
            and six for the shop.
        may_wait: If not, the last action is masked, and an illegal action starts the first job.
        skip_forced: Start a job that is alone in its queue without asking.
        reward_unit: Rewards are divided by this.
        render_mode: None, since it draws nothing.

    Examples:
        >>> from jsspjax.interop import ChangingShopEnv
        >>> shop = ChangingShopEnv(jsspjax.Stream(machines=3), candidates=4, skip_forced=True)
        >>> observation, info = shop.reset(seed=0)
        >>> observation, reward, terminated, truncated, info = shop.step(0)
        >>> observation.shape, terminated
        ((46,), False)
    """

    def __init__(
        self,
        shop: Instance | Stream | None = None,
        *,
        objective: str | None = None,
        spread: float = 0,
        room: int | None = None,
        candidates: int | None = None,
        may_wait: bool = True,
        skip_forced: bool = False,
        reward_unit: float = 1,
        render_mode: None = None,
    ) -> None:
        self._game = _Game(
            shop,
            objective=objective,
            spread=spread,
            room=room,
            candidates=candidates,
            may_wait=may_wait,
            skip_forced=skip_forced,
            reward_unit=reward_unit,
            render_mode=render_mode,
        )
        self.action_space = self._game.action_space
        self.observation_space = self._game.observation_space()
        self._progress: Progress | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Begin a run. With a `seed`, its future is that of the first run of `simulate`."""
        super().reset(seed=seed)
        future = int(self.np_random.integers(2**32)) if seed is None else seed
        self._progress, report = self._game.begin(future, 0)
        self._report = jax.tree.map(np.array, report)
        return self._report.observation, {"action_mask": self._report.mask.astype(np.int8)}

    def step(self, action: int) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Start the `action`'s job, or wait."""
        if self._progress is None:
            raise InputError("call `reset` before `step`")
        game, chosen = self._game, np.int32(np.clip(action, -1, 2**31 - 1))
        step = _programs(game.steps).step
        self._progress, report = step(game.shop, game.job_charge, self._progress, chosen)
        observation, mask, reward, status = self._report = jax.tree.map(np.array, report)
        info: dict[str, Any] = {"action_mask": mask.astype(np.int8)}
        if has_failed := bool(status > FINISHED):
            info["failure"] = game.failure(int(status))
        return (
            observation,
            float(reward) / game.reward_unit,
            bool(status == FINISHED),
            has_failed,
            info,
        )

    def action_masks(self) -> np.ndarray:
        """True for each action that may be chosen."""
        return self._report.mask.copy()


class ChangingShopVectorEnv(VectorEnv):
    """Many runs of a `ChangingShopEnv`, which take each step in one compiled call.

    A run that has ended begins anew at the next step, which ignores its action and pays 0.
    `info["failure"]` is there if any has failed, and `info["_failure"]` says which.

    Args:
        num_envs: How many runs.
        shop: As for `ChangingShopEnv`.
        **settings: The same.

    Examples:
        >>> from jsspjax.interop import ChangingShopVectorEnv
        >>> stream = jsspjax.Stream(machines=3)
        >>> shops = ChangingShopVectorEnv(8, stream, candidates=4, skip_forced=True)
        >>> observations, info = shops.reset(seed=0)
        >>> shops.step(info["action_mask"].argmax(axis=1))[1].shape
        (8,)
    """

    def __init__(
        self, num_envs: int, shop: Instance | Stream | None = None, **settings: Any
    ) -> None:
        if not (isinstance(num_envs, int) and num_envs >= 1):
            raise InputError(f"`num_envs` is a whole number above 0, not {num_envs!r}")
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.num_envs, self._game = num_envs, _Game(shop, **settings)
        self.single_action_space = self._game.action_space
        self.single_observation_space = self._game.observation_space()
        self.action_space = batch_space(self.single_action_space, num_envs)
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self._progress: Progress | None = None

    def reset(
        self, *, seed: int | Sequence[int] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """With one `seed`, runs have the futures of `simulate`, in the order that they begin."""
        if isinstance(seed, Sequence):
            if len(seed) != self.num_envs:
                raise InputError(f"give one seed, or one for each of the {self.num_envs} runs")
            futures = [(one, 0) for one in seed]
        else:
            super().reset(seed=seed)
            first = int(self.np_random.integers(2**32)) if seed is None else seed
            futures = [(first, run) for run in range(self.num_envs)]
        self._seed, self._begun = futures[0][0], self.num_envs
        begun = [self._game.begin(*future) for future in futures]
        self._progress, self._report = jax.tree.map(lambda *rows: np.stack(rows), *begun)
        return self._report.observation, self._info()

    def step(self, actions: Any) -> tuple[Any, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        """Take one of the `actions` in each run."""
        if self._progress is None:
            raise InputError("call `reset` before `step`")
        if np.shape(actions) != (self.num_envs,):
            raise InputError(f"give one action for each of the {self.num_envs} runs")
        game, programs = self._game, _programs(self._game.steps)
        ended = np.flatnonzero(self._progress.is_settled)
        both = programs.step_all(
            game.shop, game.job_charge, self._progress, np.asarray(actions, np.int32)
        )
        for place in ended.astype(np.int32):
            both = programs.replace_one(both, place, game.begin(self._seed, self._begun))
            self._begun += 1
        self._progress, self._report = both[0], jax.tree.map(np.array, both[1])
        observations, _, rewards, status = self._report
        has_ended, info = np.asarray(both[0].is_settled), self._info()
        if (has_failed := has_ended & (status > FINISHED)).any():
            causes = [
                game.failure(one) if failed else None
                for one, failed in zip(status.tolist(), has_failed, strict=True)
            ]
            info |= {"failure": np.array(causes, object), "_failure": has_failed}
        return observations, rewards / game.reward_unit, has_ended & ~has_failed, has_failed, info

    def action_masks(self) -> np.ndarray:
        """For each run, True for each action that may be chosen."""
        return self._report.mask.copy()

    def _info(self) -> dict[str, Any]:
        masks = self._report.mask.astype(np.int8)
        return {"action_mask": masks, "_action_mask": np.ones(self.num_envs, bool)}
