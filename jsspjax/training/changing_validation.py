"""Greedy play of whole changing shops that training never draws."""

import numpy as np
from jaxtyping import PyTree

from jsspjax.agents.changing_agent import ChangingAgent
from jsspjax.estimates import estimate_of
from jsspjax.training.sources import ChangingSource
from jsspjax.training.validation import SEED
from jsspjax.training.whole_runs import Runs, play_whole_runs

_FRESH_RUNS = 400


class ChangingValidation:
    """Shops of the config's first kind, or the user's own."""

    def __init__(self, agent: ChangingAgent, sources: list[ChangingSource], count: int) -> None:
        self._agent, self._sources, self._count = agent, sources, count

    def compile_ahead(self, actor_params: PyTree) -> None:
        self.runs(actor_params, range(1))

    def score(self, actor_params: PyTree) -> dict[str, float]:
        runs = self.runs(actor_params, range(self._count))
        return {
            "validation_makespan": float(runs.makespan.mean()),
            "validation_value": float(runs.value.mean()),
            "validation_finished": float(runs.finished.mean()),
        }

    def verdict(self, before: PyTree, after: PyTree) -> str | None:
        """On variations of the user's shop that neither training nor validation has played."""
        source = self._sources[0]
        if source.own is None or not source.is_varied:
            return None
        fresh = range(self._count, self._count + _FRESH_RUNS)
        first, second = (self.runs(params, fresh) for params in (before, after))
        if unfinished := int((second.finished < 1).sum()):
            left = f"{unfinished} of {_FRESH_RUNS} fresh variations unfinished"
            return f"the new policy left {left}: it did harm"
        old, new = (runs.value[first.finished > 0] for runs in (first, second))
        change, margin = estimate_of((new - old).tolist())
        outcome = "it helped" if change < 0 else "it did harm"
        outcome = outcome if abs(change) > (margin or 0) else "it made no clear difference"
        return (
            f"{source.objective} on {len(old)} fresh variations of the shop: "
            f"{old.mean():.6g} before, {new.mean():.6g} after, "
            f"a change of {change:.4g} +/- {margin or 0:.2g} (95%, paired): {outcome}"
        )

    def runs(self, actor_params: PyTree, numbers: range) -> Runs:
        """The sources take the numbers in turn, and each gets at least one."""
        parts = []
        for place, source in enumerate(self._sources):
            own = numbers[place :: len(self._sources)] or numbers[:1]
            runs = [(actor_params, number) for number in own]
            parts.append(play_whole_runs(self._agent, source, SEED, runs))
        return Runs(*np.concatenate(parts, axis=1))
