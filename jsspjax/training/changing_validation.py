"""Greedy play of whole changing shops that training never draws."""

from dataclasses import replace
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jsspjax.agents.dispatch.agent import DispatchAgent, DispatchGreedily
from jsspjax.changing.rollouts import Player, play_run
from jsspjax.changing.state import FINISHED
from jsspjax.estimates import estimate_of
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.runtime.chunks import side_by_side
from jsspjax.runtime.compiling import SCALAR_KERNELS
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program, on_host
from jsspjax.runtime.scalar_loops import as_scalar_kernel
from jsspjax.training.sources import ChangingSource
from jsspjax.training.validation import SEED

# Four times the room of training, which may cut a crowded shop short.
_MORE_ROOM = 4
_FRESH_RUNS = 400


@lru_cache(maxsize=4)
def _program(agent: DispatchAgent) -> Program:
    def play(params: PyTree, source: ChangingSource, number: Array) -> Array:
        scenario, _ = source.draw(jax.random.fold_in(jax.random.key(SEED), number))
        shop = replace(scenario.shop, room=_MORE_ROOM * scenario.shop.room)
        player = Player(DispatchGreedily(agent, OBJECTIVES[shop.objective]))
        run = as_scalar_kernel(partial(play_run, player, 0))
        outcome, _ = run(shop, params, scenario.future, scenario.future)
        return jnp.stack([outcome.objective_value, outcome.makespan, outcome.status == FINISHED])

    return Program(play, cpu_platform(), SCALAR_KERNELS, identity=("changing validation", agent))


class ChangingValidation:
    """Shops of the config's first kind, or variations of the user's own."""

    def __init__(self, agent: DispatchAgent, source: ChangingSource, count: int) -> None:
        self._play, self._source, self._count = _program(agent), source, count

    def compile_ahead(self, actor_params: PyTree) -> None:
        self._play(actor_params, self._source, np.int32(0))

    def score(self, actor_params: PyTree) -> dict[str, float]:
        value, makespan, finished = (
            self.runs(actor_params, range(self._count)).mean(axis=0).tolist()
        )
        return {
            "validation_makespan": makespan,
            "validation_value": value,
            "validation_finished": finished,
        }

    def verdict(self, before: PyTree, after: PyTree) -> str:
        """Whether training helped, on shops that neither training nor validation has played."""
        fresh = range(self._count, self._count + _FRESH_RUNS)
        old, new = (self.runs(params, fresh) for params in (before, after))
        if unfinished := int((new[:, 2] < 1).sum()):
            return f"the new policy left {unfinished} of {_FRESH_RUNS} fresh variations unfinished"
        old, new = old[old[:, 2] > 0, 0], new[old[:, 2] > 0, 0]
        change, margin = estimate_of((new - old).tolist())
        outcome = "it helped" if change < 0 else "it did harm"
        outcome = outcome if abs(change) > (margin or 0) else "it made no clear difference"
        return (
            f"{self._source.objective} on {len(old)} fresh variations of the shop: "
            f"{old.mean():.6g} before, {new.mean():.6g} after, "
            f"a change of {change:.4g} +/- {margin or 0:.2g} (95%, paired): {outcome}"
        )

    def runs(self, actor_params: PyTree, numbers: range) -> np.ndarray:
        """For each of these shops: the objective's value, the makespan, and 1 if it finished."""

        def run(number: int) -> np.ndarray:
            return on_host(self._play(actor_params, self._source, np.int32(number)))

        return np.array(side_by_side(run, numbers, cpu_platform()), np.float64)
