"""The environment of changing shops behind Gymnasium's interface."""

from functools import cache
from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium import spaces

from jsspjax import changing
from jsspjax.changing.decisions import duration_here
from jsspjax.changing.state import FINISHED
from jsspjax.changing.view import WAIT, running_work
from jsspjax.errors import InputError
from jsspjax.problem.instance import Instance
from jsspjax.problem.stream import Stream
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program

Observation = dict[str, np.ndarray]

_BY_SLOT = (
    "duration",
    "next_duration",
    "work_left",
    "time_in_queue",
    "time_in_shop",
    "time_to_due",
)
_BY_MACHINE = ("queue_work", "running_work", "open_work")


def _seen(shop: changing.ChangingShop, state: changing.State) -> tuple[Any, ...]:
    view, machines = state.view, shop.machines
    is_job, legal = view.job >= 0, changing.legal_mask(machines, view)
    of_slots = (
        duration_here(view) * legal,
        view.next_duration,
        view.work_left,
        view.now - view.ready,
        view.now - view.release,
        view.due - view.now,
    )
    of_machines = (view.queue_work, running_work(machines, view), view.open_work)
    ticks = {name: is_job * x for name, x in zip(_BY_SLOT, of_slots, strict=True)}
    ticks |= dict(zip(_BY_MACHINE, of_machines, strict=True))
    observation = {name: times * machines.tick for name, times in ticks.items()}
    observation |= {
        "weight": is_job * view.weight,
        "operations_left": is_job * view.operations_left,
        "next_machine": jax.numpy.where(is_job, view.next_machines[0], -1),
        "machine": view.machine[None],
    }
    return state, observation, jax.numpy.append(legal, changing.may_wait(machines, view))


@cache
def _programs() -> tuple[Program, Program]:
    """One step at a time is work for the CPU."""

    def reset(shop: changing.ChangingShop, seed: Any) -> tuple[Any, ...]:
        return _seen(shop, changing.reset(shop, jax.random.fold_in(jax.random.key(seed), 0)))

    def step(shop: changing.ChangingShop, state: changing.State, action: Any) -> tuple[Any, ...]:
        state, reward = changing.step(shop, state, action)
        return *_seen(shop, state), reward

    return Program(reset, cpu_platform(), "quick"), Program(step, cpu_platform(), "quick")


class ChangingShopEnv(gymnasium.Env):
    """Each step is a free machine's decision, and pays minus the objective's growth.

    Each job in the shop has a slot. An action is the slot of the job to start, and the last
    action, like any illegal one, waits for the next event. The episode is truncated if the shop
    has no room for a job, or if its machines wait for ever.

    An observation has the deciding `machine`; for each slot `duration` (0 unless the job may
    start), `next_duration`, `next_machine`, `work_left`, `operations_left`, `time_in_queue`,
    `time_in_shop`, `time_to_due` and `weight`; and for each machine `queue_work`, `running_work`
    and `open_work`. Times are in the user's unit. `info` has the `action_mask`.

    It starts JAX at the first `reset`, so forked workers need a parent that has not started it.
    Its id for `gymnasium.make` is `jsspjax.interop:jsspjax/ChangingShop-v0`.

    Args:
        shop: An instance, or a stream. By default, the default stream.
        objective: As for `changing.prepare`.
        spread: The same.
        room: The same.

    Examples:
        >>> from jsspjax.interop import ChangingShopEnv
        >>> shop = ChangingShopEnv(jsspjax.Stream(machines=3))
        >>> observation, info = shop.reset(seed=0)
        >>> action = info["action_mask"].argmax()
        >>> observation, reward, terminated, truncated, info = shop.step(action)
        >>> terminated
        False
    """

    def __init__(
        self,
        shop: Instance | Stream | None = None,
        *,
        objective: str | None = None,
        spread: float = 0,
        room: int | None = None,
    ) -> None:
        self._shop = changing.prepare(
            shop or Stream(), objective=objective, spread=spread, room=room
        )
        slots, machines = self._shop.room, self._shop.num_machines
        most = 2.0**31 * float(self._shop.machines.tick)
        self.action_space = spaces.Discrete(slots + 1)
        parts: dict[str, Any] = {
            **dict.fromkeys(_BY_SLOT, spaces.Box(-most, most, (slots,), np.float32)),
            **dict.fromkeys(_BY_MACHINE, spaces.Box(0, most, (machines,), np.float32)),
            "weight": spaces.Box(0, 2.0**53, (slots,), np.float32),
            "operations_left": spaces.Box(0, 2**30, (slots,), np.int32),
            "next_machine": spaces.Box(-1, machines - 1, (slots,), np.int32),
            "machine": spaces.Box(-1, machines - 1, (1,), np.int32),
        }
        self.observation_space = spaces.Dict(parts)
        self._state: Any = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin a run. With a `seed`, its future is that of the first run of `simulate`."""
        super().reset(seed=seed)
        future = self.np_random.integers(2**32) if seed is None else seed % 2**32
        return self._observed(*jax.device_get(_programs()[0](self._shop, np.uint32(future))))

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Start the job in the `action`'s slot, or wait."""
        if self._state is None:
            raise InputError("call `reset` before `step`")
        slot = np.int32(action if 0 <= action < self._shop.room else WAIT)
        *seen, reward = jax.device_get(_programs()[1](self._shop, self._state, slot))
        observation, info = self._observed(*seen)
        terminated = bool(self._state.status == FINISHED)
        return (
            observation,
            float(reward),
            terminated,
            bool(self._state.done) and not terminated,
            info,
        )

    def action_masks(self) -> np.ndarray:
        """True for each action that may be chosen."""
        return np.array(self._mask)

    def _observed(
        self, state: Any, observation: Any, mask: Any
    ) -> tuple[Observation, dict[str, Any]]:
        self._state, self._mask = state, mask
        return jax.tree.map(np.array, observation), {"action_mask": mask.astype(np.int8)}
