"""One update by evolution strategies (Salimans et al., 2017), to fine-tune a dispatching policy.

PPO credits a decision with the cost that soon follows. In a busy shop, letting a machine run dry
costs a little for a very long time, and that drowns in noise. Whole runs of two opposite changes
to the actor, on the same future, show it. Only one gain for each input of a layer is searched,
since the runs that are needed grow with the number of unknowns.
"""

from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.runtime import hosts
from jsspjax.runtime.programs import is_compiling_ahead
from jsspjax.training.config import EvolutionConfig
from jsspjax.training.sources import ChangingSource, Source
from jsspjax.training.state import TrainState
from jsspjax.training.update import Metrics
from jsspjax.training.validation import SEED
from jsspjax.training.whole_runs import Runs, play_whole_runs

# Of the update's mean cost. Without it, shops with almost no tardiness would count the most.
_COST_FLOOR = 0.2


@dataclass(frozen=True)
class Evolution:
    agent: ChangingAgent
    config: EvolutionConfig
    pairs: int

    def __call__(
        self, state: TrainState, source: Source, progress: float
    ) -> tuple[TrainState, Metrics]:
        assert isinstance(source, ChangingSource)
        params = state.actor.params
        if is_compiling_ahead():
            play_whole_runs(self.agent, source, 0, [(params, 0)])
            return state, {}
        random = np.random.default_rng(np.asarray(state.key))
        directions = random.standard_normal((self.pairs, _gain_count(params)))
        trials = [
            (with_gains(params, sign * self.config.spread * direction), pair)
            for pair, direction in enumerate(directions)
            for sign in (1, -1)
        ]
        runs = self._play(source, int(random.integers(SEED + 1, 2**32)), trials)
        rate = self.config.learning_rate * (1 - progress)
        params = with_gains(params, rate * preferences(runs) @ directions)
        key: Any = random.integers(2**32, size=2, dtype=np.uint32)
        metrics = {"costs": runs.value, "steps": runs.operations, "choices": runs.decisions}
        metrics["returns"] = -runs.value
        return state._replace(actor=state.actor._replace(params=params), key=key), metrics

    def _play(self, source: ChangingSource, seed: int, trials: list[tuple[PyTree, int]]) -> Runs:
        """Each process plays its share, and leaves zeros for the others to fill."""
        own = slice(jax.process_index(), None, jax.process_count())
        table = np.zeros((len(Runs._fields), len(trials)))
        if trials[own]:
            table[:, own] = play_whole_runs(self.agent, source, seed, trials[own])
        return Runs(*hosts.from_every_process(table.ravel().tolist()).max(0).reshape(table.shape))


def preferences(runs: Runs) -> np.ndarray:
    """How much better each pair's first run is than its second, as a vector of length 1 or 0."""
    value, finished = (column.reshape(-1, 2) for column in (runs.value, runs.finished))
    # A run that clogged has not paid for all its jobs.
    first, second = np.where(finished, value, 2 * value.max(axis=1, keepdims=True)).T
    saving = (second - first) / (first + second + _COST_FLOOR * value.mean() + 1e-9)
    return saving / (np.linalg.norm(saving) + 1e-12)


def with_gains(params: PyTree, logarithms: np.ndarray) -> PyTree:
    """The weights, with each row of each matrix multiplied by a gain of its own."""
    leaves, structure = jax.tree.flatten(params)
    stops = np.cumsum([_rows(leaf) for leaf in leaves])
    gains = np.split(np.exp(logarithms, dtype=np.float32), stops[:-1])
    scaled = [x * gain[:, None] if len(gain) else x for x, gain in zip(leaves, gains, strict=True)]
    return jax.tree.unflatten(structure, scaled)


def _gain_count(params: PyTree) -> int:
    return sum(map(_rows, jax.tree.leaves(params)))


def _rows(leaf: np.ndarray) -> int:
    return len(leaf) if leaf.ndim == 2 else 0
