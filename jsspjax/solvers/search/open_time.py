"""A shop whose machines all close together is, in its open time, one that never closes.

Its makespan is then a longest path, and so the search can estimate a move.
"""

from dataclasses import replace

from jsspjax.problem.calendars import ALWAYS_OPEN, Calendar
from jsspjax.problem.features import Feature
from jsspjax.problem.instance import problem_of
from jsspjax.problem.shop import Shop
from jsspjax.solvers.request import Request

# A wait passes while the machines are closed too, so it has no length in open time.
_IN_OPEN_TIME = {Feature.CLOSED, Feature.CHOICE, Feature.RELEASES, Feature.SETUPS, Feature.LINKS}


def clock_for(request: Request) -> Calendar:
    """The calendar in whose open time the search counts."""
    shop = problem_of(request.instance).ticks.shop
    if request.objective.is_sum or request.earlier or not shop.constraints <= _IN_OPEN_TIME:
        return ALWAYS_OPEN
    first, *others = shop.calendars
    return first if all(other is first for other in others) else ALWAYS_OPEN


def in_open_time(shop: Shop, clock: Calendar) -> Shop:
    if clock is ALWAYS_OPEN:
        return shop
    release = None if shop.release is None else clock.open_times(shop.release)
    return replace(shop, closed=None, release=release)
