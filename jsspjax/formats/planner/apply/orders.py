"""Orders: which are to be planned, their quantities, dates and weights, and their routings."""

from collections import Counter
from fractions import Fraction
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import key_of
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline, exact
from jsspjax.problem.labels import Label, some_of
from jsspjax.problem.reading import Reading


class Order(NamedTuple):
    name: Label
    routing: Label
    row: int | None
    """In the table of orders."""
    top: Label | None = None
    """For a component from a bill of materials, the order that it is made for."""
    multiple: Any = 1
    """And how many of it go into one piece of that."""
    pieces: Any = None
    """Of an order that is in no table. For a component, those of the order that it is made for."""


class Additions(NamedTuple):
    """What the tables are read with, though they do not say it."""

    orders: tuple[Order, ...] = ()
    families: tuple[Label, ...] = ()
    """Their changeovers are needed, though no operation may have them."""
    until: float = 0
    """Work may begin as late as this, so the calendars must reach further."""


def shares_left(table: Table) -> list[Any]:
    """Of each row's quantity, or None where the table does not say."""
    whole, done, left = map(table.numbers, ("quantity", "quantity-done", "quantity-left"))

    def share(whole: Any, done: Any, left: Any, part_done: Any) -> Any:
        if left is not None and (whole or not left):
            return _ratio(left, whole)
        if done is not None and whole:
            return max(1 - _ratio(done, whole), 0)
        return None if part_done is None else max(1 - exact(part_done), 0)

    return list(map(share, whole, done, left, table.shares("percent-done")))


def _ratio(part: Any, whole: Any) -> Any:
    return part and Fraction(exact(part)) / exact(whole)


def split_off_finished(table: Table, reading: Reading) -> tuple[Table, Table]:
    """The rows that are left to do, and the others. Orders on hold are among those too."""
    statuses = table.statuses()
    is_over = [
        "finished" in own or left == 0
        for own, left in zip(statuses, shares_left(table), strict=True)
    ]
    is_held = [
        table.mapping.role == "orders" and bool(own & {"hold", "bought"}) for own in statuses
    ]
    roles = ("status", "actual-end", "quantity-done", "quantity-left", "percent-done")
    role = next(filter(table.has, roles), "")
    kept = [i for i, pair in enumerate(zip(is_over, is_held, strict=True)) if not any(pair)]
    if len(kept) == len(table):
        return table, table.taken([])
    said = f"finished or cancelled by {table.heading(role)!r}"
    if not kept:
        if any(is_held):
            said += ", or on hold"
        raise InputError(f"{table.where(0)}: every row is {said}{table.way_out(role)}")
    if any(is_over):
        reading.notes.append(f"{sum(is_over)} of {len(is_over)} rows are left out as {said}")
    rows = list(zip(table.labels("job"), statuses, is_held, is_over, strict=True))
    for status, cause in (("hold", "on hold"), ("bought", "bought, and not made")):
        if held := [
            name for name, own, waits, over in rows if status in own and waits and not over
        ]:
            reading.notes.append(f"left out as {cause}: {some_of(held, 10)}")
    return table.taken(kept), table.taken(sorted(set(range(len(table))) - set(kept)))


def orders_in(
    table: Table | None,
    routings: list[Label],
    left_out: set[str],
    known: set[str],
    reading: Reading,
) -> list[Order]:
    """`left_out` has the routings of orders that are finished. A product that has no routing of
    its own must be among the `known`."""
    if table is None:
        return [Order(label, label, None) for label in routings]
    by_key, is_shared = {key_of(label): label for label in routings}, table.has("product")
    names = table.labels("job", required=True)
    links = table.labels("product", required=True) if is_shared else names
    counts, seen, orders, idle = Counter(names), Counter[Label](), [], []
    for index, (name, link) in enumerate(zip(names, links, strict=True)):
        seen[name] += 1
        if counts[name] > 1 and not is_shared and seen[name] > 1:
            raise table.error(index, "job", f"{name} is listed twice")
        if key_of(link) in by_key or (is_shared and key_of(link) in known):
            # The lines of one order are jobs of their own.
            label = f"{name}/{seen[name]}" if counts[name] > 1 else name
            orders.append(Order(label, by_key.get(key_of(link), link), index))
        elif is_shared:
            raise table.error(index, "product", f"{link!r} of order {name} has no routing")
        else:
            # It may still be the parent of others.
            orders.append(Order(name, name, index))
            idle.append(name)
    if not is_shared:
        listed = {key_of(link) for link in links} | left_out
        if idle:
            reading.unused.append(f"the order with no operations {some_of(map(repr, idle))}")
        orders += [Order(label, label, None) for label in routings if key_of(label) not in listed]
    return orders


def job_fields(table: Table, timeline: Timeline, reading: Reading) -> dict[str, list[Any]]:
    """For each row, what it says about its job. None where it says nothing."""
    if timeline.whole_days(table, "due"):
        reading.notes.append("a due date with no time of day means the end of that day")
    fields = {
        "release": timeline.values(table, "release"),
        "due": timeline.values(table, "due", ends_day=True),
        "weight": _weights(table) if table.has("priority") else table.numbers("weight"),
    }
    if table.has("material-ready"):
        pairs = zip(fields["release"], timeline.values(table, "material-ready"), strict=True)
        fields["release"] = [max((x for x in own if x is not None), default=None) for own in pairs]
    if any(due is not None and due < 0 for due in fields["due"]):
        reading.notes.append("some orders were due before the plan's start, and are late from then")
    fields["overdue"] = [due if due is not None and due < 0 else None for due in fields["due"]]
    for name in ("release", "due"):
        fields[name] = [value and max(value, 0) for value in fields[name]]
    return fields


def quantities_in(table: Table, role: str = "quantity") -> list[Any]:
    quantities = table.numbers(role)
    for index, quantity in enumerate(quantities):
        if quantity and quantity > limits.MAX_QUANTITY:
            raise table.error(index, role, f"is past the limit of {limits.MAX_QUANTITY:,}")
    return [quantity and exact(quantity) for quantity in quantities]


def _weights(table: Table) -> list[Any]:
    """Words have their weights in the mapping. Of numbers or letters, the lowest is most urgent."""
    if table.column("priority").words:
        return [meaning and float(meaning) for meaning in table.meanings("priority")]
    words = [key_of(cell) for cell in table.cells("priority")]
    are_letters = all(len(word) < 2 and not word.isdigit() for word in words)
    ranks = [ord(w) if w else None for w in words] if are_letters else table.numbers("priority")
    last = max((rank for rank in ranks if rank is not None), default=0)
    return [None if rank is None else last + 1 - rank for rank in ranks]
