"""When a new order can be delivered, and who would pay for an earlier date."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.formats.edits import with_edits
from jsspjax.formats.extending import with_new_order
from jsspjax.formats.moments import Length, Moment, moment_in
from jsspjax.formats.options import ReadOptions
from jsspjax.planning.deadlines import DeadlineSearch, deadlines_in, kept_as_planned
from jsspjax.planning.shops import shop_for_plan
from jsspjax.problem.instance import Instance, date_at, show_moment
from jsspjax.problem.labels import Label
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time, show_time
from jsspjax.solvers.again import replanning
from jsspjax.solvers.methods import parse_method
from jsspjax.solvers.running import check_seed
from jsspjax.solvers.solve import DEFAULT_METHOD

DEFAULT_NAME = "New order"


class Payer(NamedTuple):
    order: Label
    completion: Time
    completion_date: datetime | None
    delay: Time
    """Past both its due date and its completion in the kept plan."""


@dataclass(frozen=True, kw_only=True)
class Promise:
    """What `promise` returns. Times are in the shop's unit.

    Args:
        order: The new order's name.
        completion: The earliest that was found with no harm to another order.
        completion_date: The same as a date, if the shop has dates.
        solution: The plan that does it. Its instance has the new order.
        due: The date that was asked for, if any.
        for_due: The plan that comes nearest to that date, at the least cost to the others.
        completion_for_due: When the new order is complete in that plan.
        payers: Those who pay for it: a named tuple of `order`, `completion`, `completion_date`
            and `delay` for each, the worst first.

    Examples:
        >>> shop = jsspjax.Instance([{"name": "A", "operations": [("Saw", 3)]}])
        >>> jsspjax.write_schedule(jsspjax.solve(shop, "nondelay:SPT"), "plan.csv")
        >>> asked = {"keep": "plan.csv", "now": 0, "product": "A", "quantity": 1, "due": 3}
        >>> jsspjax.promise(shop, method="cpsat:5", **asked).payers
        (Payer(order='A', completion=6, completion_date=None, delay=3),)
    """

    order: Label
    completion: Time
    completion_date: datetime | None
    solution: Solution = field(repr=False)
    due: Time | None = None
    for_due: Solution | None = field(default=None, repr=False)
    completion_for_due: Time | None = None
    payers: tuple[Payer, ...] = ()


def promise(
    shop: Instance | PathLike,
    *,
    keep: PathLike,
    now: Moment,
    product: Label,
    quantity: float,
    due: Moment | None = None,
    name: Label = DEFAULT_NAME,
    method: str = DEFAULT_METHOD,
    freeze: Length | None = None,
    seed: int = 0,
) -> Promise:
    """The earliest completion that is found for a new order, harming no other.

    An order is harmed if it ends later than both its due date and its completion in the kept plan.

    Args:
        shop: An instance, or its file.
        keep: The file of the plan that is being worked to.
        now: The new order starts no earlier, and what had started by then stays.
        product: The routing to follow. In a shop that has no products, a job to copy.
        quantity: How many pieces. In a shop that is not a planner's tables, how many such jobs
            the new one is worth.
        due: A date that the customer wants. The result says who would pay for it.
        name: Of the new order.
        method: `search` or `cpsat`, whose time is shared between all the dates that are tried.
        freeze: As for `solve`.
        seed: Decides every random choice.

    Examples:
        >>> shop = jsspjax.Instance([{"name": "A", "due": 9, "operations": [("Saw", 3)]}])
        >>> jsspjax.write_schedule(jsspjax.solve(shop, "nondelay:SPT"), "plan.csv")
        >>> asked = {"keep": "plan.csv", "now": 0, "product": "A", "quantity": 2}
        >>> jsspjax.promise(shop, method="cpsat:5", **asked).completion
        6
    """
    asked = Enquiry(name, product, quantity, due)
    return promised(
        shop_for_plan(shop, keep), keep, now, asked, method, freeze, seed, ReadOptions()
    )


class Enquiry(NamedTuple):
    name: Label
    product: Label
    quantity: float
    due: Moment | None


def promised(
    instance: Instance,
    keep: PathLike,
    now: Moment,
    asked: Enquiry,
    method: str,
    freeze: Length | None,
    seed: int,
    options: ReadOptions,
) -> Promise:
    parsed = parse_method(method)
    if not parsed.kind.takes_start or parsed.start:
        raise InputError(f"promise improves a plan, so its method is search or cpsat, not {method}")
    check_seed(seed)
    without = replanning(instance, keep, now, options, freeze)
    assert without is not None
    due = None if asked.due is None else moment_in(instance, asked.due, "--due", ends_day=True)
    shop = with_new_order(
        without.shop, asked.name, asked.product, asked.quantity, max(without.now, 0)
    )
    if due is not None:
        shop = with_edits(shop, [{"kind": "order", "order": asked.name, "due": due}])
    kept = kept_as_planned(without)
    deadlines, again = deadlines_in(without, kept), without.for_shop(shop)
    search = DeadlineSearch(again, kept, deadlines, parsed, seed)
    schedule = search.earliest()
    solution, completion = search.solution(schedule), search.completion(schedule)

    def dated(time: Time) -> datetime | None:
        return date_at(shop, time) if shop.origin else None

    more: dict[str, Any] = {}
    if due is not None:
        rushed = schedule if completion <= due else search.nearest_to(max(due, 0), schedule)
        ends = search.completions(rushed)
        payers = [
            Payer(shop.job_labels[job], ends[job], dated(ends[job]), round(ends[job] - deadline, 9))
            for job, deadline in deadlines.items()
            if ends[job] > deadline + search.tolerance
        ]
        more = {
            "due": due,
            "for_due": search.solution(rushed),
            "completion_for_due": search.completion(rushed),
            "payers": tuple(sorted(payers, key=lambda payer: -payer.delay)),
        }
    return Promise(
        order=asked.name,
        completion=completion,
        completion_date=dated(completion),
        solution=solution,
        **more,
    )


def promise_lines(answer: Promise) -> list[tuple[str, str]]:
    shop, changes = answer.solution.instance, answer.solution.changes or ()
    moved = sum(change.kind in ("machine", "order") for change in changes)
    lines = [
        ("completion", f"{show_moment(shop, answer.completion)}, with no harm to another order"),
        ("disturbed", f"{moved} waiting operations"),
    ]
    if answer.due is None or answer.completion_for_due is None:
        return lines
    wanted, cost = show_moment(shop, answer.due), f"{len(answer.payers) or 'no'} other orders pay"
    if answer.completion_for_due <= answer.due:
        lines.append(("due", f"{wanted} can be met, and {cost}"))
    else:
        nearest = show_moment(shop, answer.completion_for_due)
        lines.append(
            ("due", f"no way was found to meet {wanted}; the nearest is {nearest}, and {cost}")
        )
    for order, completion, _, delay in answer.payers:
        later = show_time(delay, clock=shop.clock)
        lines.append(
            ("pays", f"{order}: complete at {show_moment(shop, completion)}, {later} too late")
        )
    return lines
