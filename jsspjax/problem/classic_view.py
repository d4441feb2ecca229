"""The classic shop that a method plans for, if it knows nothing of a real shop's features."""

import warnings
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jsspjax.errors import InputWarning
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import Instance, model_of
from jsspjax.problem.objectives import Objective
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import UNSET, Shop, Whole


class ClassicView(NamedTuple):
    real: Instance
    classic: Instance
    units: Whole | None = None

    def schedule(self, times: ArrayLike, units: Whole | None = None) -> Schedule:
        """The real shop's, in the order of times that were planned for the classic one."""
        return schedule_in_order(self.real, times, self.units if units is None else units)


def left_out(instance: Instance, objective: Objective) -> list[str]:
    return [
        *model_of(instance).shop.constraints,
        *[f"the objective {objective}"] * objective.is_sum,
    ]


def warn_of_left_out(method: str, instances: Iterable[Instance], objective: Objective) -> None:
    if missed := dict.fromkeys(name for one in instances for name in left_out(one, objective)):
        warnings.warn(
            f"{method} plans without regard to {', '.join(missed)}. Its schedule is "
            "feasible all the same, and `search` or `cpsat` should find a better one",
            InputWarning,
            stacklevel=4,
        )


def classic_view(instance: Instance) -> ClassicView:
    if model_of(instance).has_plain_jobs and not model_of(instance).shop.constraints:
        return ClassicView(instance, instance)
    units, steps = balanced_units(model_of(instance).shop)
    pairs = list(zip(units.tolist(), model_of(instance).scale.to_unit(steps).tolist(), strict=True))
    jobs = [pairs[a:b] for a, b in pairwise(instance.job_offsets.tolist())]
    return ClassicView(instance, Instance(jobs, name=instance.name), units)


def balanced_units(shop: Shop) -> tuple[Whole, Whole]:
    """A unit and its duration for each operation, that keep the loads low and even."""
    if not shop.has_choice:
        return shop.option_machine, shop.option_duration
    offsets, units, durations = (column.tolist() for column in shop.unit_options)
    options = [range(a, b) for a, b in pairwise(offsets)]
    if shop.fixed is not None and shop.fixed_units is not None:
        for i in np.flatnonzero(shop.fixed != UNSET).tolist():
            own = next(option for option in options[i] if units[option] == shop.fixed_units[i])
            options[i] = range(own, own + 1)
    loads, chosen = [0] * len(shop.machine_of_unit), [-1] * shop.num_operations

    def growth(option: int) -> int:
        """Of the sum of the loads' squares."""
        return durations[option] * (2 * loads[units[option]] + durations[option])

    # Those with the least choice go first. The second pass sees the loads that the first made.
    order = np.lexsort((-shop.durations, np.diff(offsets))).tolist()
    for operation in order + order:
        if (old := chosen[operation]) >= 0:
            loads[units[old]] -= durations[old]
        chosen[operation] = best = min(options[operation], key=growth)
        loads[units[best]] += durations[best]
    return shop.unit_options[1][chosen], shop.unit_options[2][chosen]
