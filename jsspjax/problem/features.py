"""The one table of what a shop may have beyond the classic job shop.

Each method, bound, environment and format lists the features that it models. One that is added
here is in no such list, so it is left out with a warning, or refused, until someone models it.
"""

from collections.abc import Set
from enum import Enum

from jsspjax.errors import InputError


class Feature(Enum):
    """Each value is what messages and the manual call it."""

    CHOICE = "the choice of machines"
    RELEASES = "release dates"
    WAITS = "waits"
    CLOSED = "closed times"
    SETUPS = "set-ups"
    FIXED = "fixed operations"
    LINKS = "links between jobs"
    RESOURCES = "people and tools"
    OVERLAP = "transfer batches"
    OVENS = "ovens"
    NO_PAUSES = "operations that may not pause"
    STEP_RELEASES = "releases of steps"
    LATER_FIXED = "fixed starts after free steps"
    DUE_DATES = "due dates"
    WEIGHTS = "weights"
    ANNOUNCED = "announced"
    RANGE = "range"
    ACTUAL = "actual"
    BREAKDOWNS = "breakdowns"
    FAILURES = "failures"


CLASSIC: frozenset[Feature] = frozenset()
OF_COSTS = frozenset({Feature.DUE_DATES, Feature.WEIGHTS})
"""They change what a schedule costs, and not whether it is feasible."""
HIDDEN = frozenset(
    {Feature.ANNOUNCED, Feature.RANGE, Feature.ACTUAL, Feature.BREAKDOWNS, Feature.FAILURES}
)
"""What nobody knows when planning. Only a simulation plays them."""
REAL_SHOP = OF_COSTS | {
    Feature.CHOICE,
    Feature.RELEASES,
    Feature.WAITS,
    Feature.CLOSED,
    Feature.SETUPS,
    Feature.FIXED,
    Feature.LINKS,
}
"""Many declarations name this set, so never add to it: write `REAL_SHOP | {Feature.NEW}`."""
TIMETABLED = frozenset(
    {
        Feature.RESOURCES,
        Feature.OVERLAP,
        Feature.OVENS,
        Feature.NO_PAUSES,
        Feature.STEP_RELEASES,
        Feature.LATER_FIXED,
    }
)
"""With any of these, an order on each machine no longer decides the times. Each operation is then
fitted into a timetable of all that it needs. Never add to this set either."""


def names_of(features: Set[Feature]) -> list[str]:
    """In the table's order."""
    return [feature.value for feature in Feature if feature in features]


def require_modelled(features: Set[Feature], models: Set[Feature], user: str, name: str) -> None:
    """Refuse the shop of this name if it has features that `user` does not model."""
    if missed := names_of(features - models):
        raise InputError(f"{name}: {user} has no place for {', '.join(missed)}")
