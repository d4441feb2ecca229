"""The classic shop that a method plans for, if it knows nothing of a real shop's features."""

import warnings
from collections.abc import Iterable, Set
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from jsspjax.errors import InputWarning
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.features import CLASSIC, Feature, names_of
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.objectives import Objective
from jsspjax.problem.placement import Choices
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.shop import Shop, Whole


class ClassicView(NamedTuple):
    real: Instance
    classic: Instance
    units: Whole | None = None

    def schedule(
        self, times: ArrayLike, units: Whole | None = None, choices: Choices | None = None
    ) -> Schedule:
        """The real shop's, in the order of times that were planned for the classic one."""
        return schedule_in_order(self.real, times, self.units if units is None else units, choices)


def left_out(instance: Instance, objective: Objective, models: Set[Feature] = CLASSIC) -> list[str]:
    """What a method that models only these features plans without."""
    missed = names_of(shop_of(instance).constraints - models)
    return missed if objective.features <= models else [*missed, f"the objective {objective}"]


def warn_of_left_out(
    method: str, instances: Iterable[Instance], objective: Objective, models: Set[Feature]
) -> None:
    names = (name for instance in instances for name in left_out(instance, objective, models))
    if missed := dict.fromkeys(names):
        warnings.warn(
            f"{method} plans without regard to {', '.join(missed)}. Its schedule is "
            "feasible all the same, and `search` or `cpsat` should find a better one",
            InputWarning,
            stacklevel=4,
        )


def classic_view(instance: Instance) -> ClassicView:
    problem = problem_of(instance)
    if not problem.features:
        return ClassicView(instance, instance)
    units, steps = balanced_units(problem.shop)
    pairs = list(zip(units.tolist(), problem.scale.to_unit(steps).tolist(), strict=True))
    jobs = [pairs[a:b] for a, b in pairwise(instance.job_offsets.tolist())]
    return ClassicView(instance, Instance(jobs, name=instance.name), units)


def balanced_units(shop: Shop) -> tuple[Whole, Whole]:
    """A unit and its duration for each operation, that keep the loads low and even."""
    if not shop.has_choice:
        return shop.mode_machine, shop.mode_duration
    offsets, units, durations = (column.tolist() for column in shop.unit_options)
    options = [range(a, b) for a, b in pairwise(offsets)]
    if shop.fixed_units is not None:
        for i in np.flatnonzero(shop.is_fixed).tolist():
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
