"""Greedy play of changing shops from their first job to their last, on the CPU's cores."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, PyTree

from jsspjax.agents.changing_agent import ChangingAgent, DispatchGreedily
from jsspjax.agents.configured import identity_of
from jsspjax.changing.rollouts import Player, play_run
from jsspjax.changing.state import FINISHED
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.runtime.chunks import side_by_side
from jsspjax.runtime.compiling import Tuning
from jsspjax.runtime.platforms import cpu_platform
from jsspjax.runtime.programs import Program, on_host
from jsspjax.runtime.scalar_loops import as_scalar_kernel
from jsspjax.training.sources import ChangingSource

# Four times the room of PPO, which may cut a crowded shop short.
_MORE_ROOM = 4


class Runs(NamedTuple):
    """One entry for each run."""

    value: Any
    makespan: Any
    finished: Any
    decisions: Any
    operations: Any


def play_whole_runs(
    agent: ChangingAgent, source: ChangingSource, seed: int, runs: Sequence[tuple[PyTree, int]]
) -> Runs:
    """Each run is an actor's weights and a number, which with the seed decides its shop."""
    program = _program(agent)

    def play(run: tuple[PyTree, int]) -> Runs:
        return on_host(program(run[0], source, np.uint32(seed), np.int32(run[1])))

    return Runs(*np.array(side_by_side(play, runs, cpu_platform()), np.float64).T)


@lru_cache(maxsize=4)
def _program(agent: ChangingAgent) -> Program:
    def play(params: PyTree, source: ChangingSource, seed: Array, number: Array) -> Runs:
        scenario, _ = source.draw(jax.random.fold_in(jax.random.key(seed), number))
        shop = replace(scenario.shop, room=_MORE_ROOM * scenario.shop.room)
        player = Player(DispatchGreedily(agent, OBJECTIVES[shop.objective]))
        run: Any = partial(play_run, player, 0)
        run = as_scalar_kernel(run) if agent.fits_one_kernel else run
        outcome, _ = run(shop, params, scenario.future, scenario.future)
        return Runs(
            outcome.objective_value,
            outcome.makespan,
            outcome.status == FINISHED,
            outcome.decisions,
            outcome.operations,
        )

    known = identity_of(agent)
    tuning: Tuning = "scalar kernels" if agent.fits_one_kernel else "quick"
    return Program(play, cpu_platform(), tuning, identity=known and ("whole run", known))
