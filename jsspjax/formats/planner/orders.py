"""Orders: their quantities, dates and weights, and which routing each one follows."""

from collections import Counter
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.cells import as_label
from jsspjax.formats.options import assume
from jsspjax.formats.planner.headings import ideas, plain
from jsspjax.formats.planner.table import Table
from jsspjax.formats.planner.timeline import Timeline, exact
from jsspjax.problem.labels import Label
from jsspjax.problem.reading import Reading

ORDER_ROLES = ("release", "due", "weight", "priority")
_URGENCY = {"low": 1, "normal": 2, "medium": 2, "high": 3, "urgent": 4, "rush": 4, "critical": 4}


class Order(NamedTuple):
    name: Label
    routing: Label
    row: int | None
    """In the table of orders."""


def key_of(cell: Any) -> str:
    return str(as_label(cell)).casefold()


def is_order_table(table: Table) -> bool:
    if not table.candidates("job"):
        return False
    has_product = len({*table.candidates("job")[:1], *table.candidates("product")}) > 1
    has_more = any(map(table.candidates, ("quantity", "status", *ORDER_ROLES)))
    is_other = "material" in ideas(table.sheet.name) or plain(table.sheet.name) in _NOT_ORDERS
    return (has_product or has_more) and not is_other


_NOT_ORDERS = ("bom", "stock", "inventory", "products", "items", "parts", "components")


def take_link(orders: Table, operations: Table) -> None:
    """Of a routing's own number and its product's, the one that orders name is the job."""
    columns = {*orders.candidates("job"), *orders.candidates("product")}
    named = {key_of(row.cell(column)) for row in orders.rows for column in columns} - {""}
    for column in operations.candidates("job") if not operations.is_named("job") else ():
        if any(key_of(row.cell(column)) in named for row in operations.rows):
            operations.roles["job"] = column
            return


def prepare_orders(orders: Table, operations: Table, reading: Reading) -> set[str]:
    """Find the column that names the routing. Returns the keys of orders that are finished."""
    orders.require("job")
    known = set(map(key_of, operations.cells("job")))

    def matches(column: int) -> int:
        return sum(key_of(row.cell(column)) in known for row in orders.rows)

    same = orders.columns_headed(operations.heading("job"))
    rivals = [*orders.candidates("product"), *same]
    link = max(
        rivals if orders.is_named("product") else [orders.roles["job"], *rivals], key=matches
    )
    if not matches(link):
        raise InputError(
            f"{orders.where(0)}: no order names a {operations.heading('job')!r} of the operations; "
            f"name the column with --column product=HEADING, or pass --ignore {orders.sheet.name!r}"
        )
    is_product = not ideas(operations.heading("job")).isdisjoint(("product", "material", "routing"))
    if link != orders.roles["job"] or is_product:
        orders.roles["product"] = link
    return {key_of(row.cell(link)) for row in orders.drop_finished(reading)}


def orders_in(
    table: Table | None, routings: list[Label], finished: set[str], reading: Reading
) -> list[Order]:
    if table is None:
        return [Order(label, label, None) for label in routings]
    by_key, is_shared = {key_of(label): label for label in routings}, "product" in table.roles
    names = table.labels("job", required=True)
    links = table.labels("product", required=True) if is_shared else names
    counts, seen, orders, idle = Counter(names), Counter[Label](), [], []
    for index, (name, link) in enumerate(zip(names, links, strict=True)):
        seen[name] += 1
        if counts[name] > 1 and not is_shared and seen[name] > 1:
            raise table.error(index, "job", f"{name} is listed twice")
        if key_of(link) in by_key:
            # The lines of one order are jobs of their own.
            label = f"{name}/{seen[name]}" if counts[name] > 1 else name
            orders.append(Order(label, by_key[key_of(link)], index))
        elif is_shared:
            raise table.error(index, "product", f"{link!r} of order {name} has no routing")
        else:
            idle.append(name)
    listed = {key_of(link) for link in links} | finished
    rest = [label for label in routings if key_of(label) not in listed]
    if is_shared:
        reading.unused += _some("the routing of", rest)
    else:
        reading.unused += _some("the order with no operations", idle)
        orders += [Order(label, label, None) for label in rest]
    return orders


def _some(what: str, labels: list[Label]) -> list[str]:
    more = f" and {len(labels) - 3} more" * (len(labels) > 3)
    return [f"{what} {', '.join(repr(label) for label in labels[:3])}{more}"] * bool(labels)


def job_fields(table: Table, timeline: Timeline, reading: Reading) -> dict[str, list[Any]]:
    """For each row, what it says about its job. None where it says nothing."""
    if timeline.whole_days(table, "due"):
        reading.notes.append("a due date with no time of day means the end of that day")
    fields = {
        "release": timeline.values(table, "release"),
        "due": timeline.values(table, "due", ends_day=True),
        "quantity": [value and exact(value) for value in table.numbers("quantity")],
        "weight": table.numbers("weight")
        if "priority" not in table.roles
        else _weights(table, reading),
    }
    for index, quantity in enumerate(fields["quantity"]):
        if quantity and quantity > limits.MAX_QUANTITY:
            raise table.error(index, "quantity", f"is past the limit of {limits.MAX_QUANTITY:,}")
    if any(due is not None and due < 0 for due in fields["due"]):
        reading.notes.append("some orders were due before the plan's start, and are late from then")
    for name in ("release", "due"):
        fields[name] = [value and max(value, 0) for value in fields[name]]
    return fields


def _weights(table: Table, reading: Reading) -> list[Any]:
    heading, cells = table.heading("priority"), table.cells("priority")
    words = [plain(cell) for cell in cells]
    if any(word in _URGENCY for word in words):
        for index, word in enumerate(words):
            if word and word not in _URGENCY:
                known = ", ".join(_URGENCY)
                raise table.error(
                    index,
                    "priority",
                    f"{cells[index]!r} is none of {known}{table.way_out('priority')}",
                )
        reading.notes.append(f"{heading!r} gives weights from 1 for low to 4 for urgent")
        return [_URGENCY.get(word) for word in words]
    are_letters = all(len(word) < 2 and not word.isdigit() for word in words)
    ranks = [ord(w) if w else None for w in words] if are_letters else table.numbers("priority")
    last = max((rank for rank in ranks if rank is not None), default=0)
    assume(
        reading,
        f"the lowest {heading!r} is taken as the most urgent; "
        f"--column weight={heading!r} reads it the other way",
    )
    return [None if rank is None else last + 1 - rank for rank in ranks]
