"""The roles in a table of orders, and how it is tied to the table of operations."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.cells import as_label
from jsspjax.formats.dates import is_date
from jsspjax.formats.planner.guess import keys, words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.links import take_links
from jsspjax.formats.planner.guess.operations import take_share
from jsspjax.formats.planner.headings import ideas, plain, unit_of

_ORDER_ROLES = ("release", "due", "weight", "priority")
_NOT_ORDERS = ("bom", "stock", "inventory", "products", "items", "parts", "components")
_OF_PRODUCTS = ("product", "routing")


def _lists_orders(draft: Draft) -> bool:
    return draft.is_about("order", "job", "lot") or plain(draft.name).endswith(("lots", "batches"))


def is_order_table(draft: Draft) -> bool:
    has_more = any(map(draft.candidates, ("quantity", "status", "parent", "after", *_ORDER_ROLES)))
    if not draft.candidates("job"):
        return has_more and draft.is_about("order", "job") and _own_name(draft) is not None
    has_product = len({*draft.candidates("job")[:1], *draft.candidates("product")}) > 1
    first = draft.header.cells[draft.candidates("job")[0]]
    if _lists_orders(draft) and keys.entity_of(first) in _OF_PRODUCTS:
        has_product |= _own_name(draft) is not None
    is_other = "material" in ideas(draft.name) or plain(draft.name) in _NOT_ORDERS
    return (has_product or has_more) and not is_other


def take_progress_table(draft: Draft) -> bool:
    """It says how far each step of each order is, beside routings that cannot."""
    reports = ("status", "quantity-done", "quantity-left", "percent-done", "actual-end")
    if not any(map(draft.candidates, reports)) or any(map(draft.candidates, _ORDER_ROLES)):
        return False
    if not draft.take("job", "step") or keys.entity_of(draft.heading("job")) != "order":
        return False
    words.take_statuses_of_work(draft)
    take_share(draft, "percent-done")
    draft.take("quantity-done", "quantity-left")
    return not draft.is_unique(draft.roles["job"]) or not draft.is_about("order", "job")


def take_pin_table(draft: Draft) -> bool:
    """Its name says so, or the heading of its starts, and it has no times of its own."""
    starts = [i for role in ("fixed-start", "start", "from") for i in draft.candidates(role)]
    is_named = re.search("^pin|pins$|locks|locked|fixed|frozen", plain(draft.name))
    if not (is_named or draft.candidates("fixed-start")) or not draft.take("job", "step"):
        return False
    if any(map(draft.candidates, ("duration", "piece-time", "rate"))):
        return False
    named = [i for i in draft.free_columns() if "machine" in ideas(draft.header.cell(i))]
    if not draft.take("machine") and named:
        draft.roles["machine"] = named[0]
    if starts:
        draft.roles["from"] = starts[0]
        draft.describe("from", unit=unit_of(draft.heading("from")).time or "dates")
    return bool(starts) or "machine" in draft.roles


def continues(draft: Draft, first: Draft) -> bool:
    """Whether it has the same columns as another table of orders, and other orders."""
    job = draft.likeliest("job")
    is_alike = draft.header.cells == first.header.cells and job is not None
    is_past = re.search("histor|archiv|closed|done|old|past|complet|finish", plain(draft.name))
    return is_alike and not is_past and draft.keys(job or 0).isdisjoint(first.keys(job or 0))


def says_more_of(draft: Draft, jobs: set[str]) -> bool:
    """Whether it has dates or quantities beside a column of these jobs, whatever its heading."""
    has_more = any(map(draft.candidates, ("quantity", *_ORDER_ROLES)))
    found = [i for i in draft.free_columns()[:2] if draft.keys(i) == jobs and draft.is_unique(i)]
    draft.roles |= {"job": found[0]} if has_more and found else {}
    return "job" in draft.roles


def _own_name(draft: Draft) -> int | None:
    """Of bare headings such as `id` and `number`, the one that people would know an order by."""
    bare = [i for i in keys.key_columns(draft) if keys.is_bare(draft.header.cells[i])]
    return max(
        bare,
        key=lambda i: plain(draft.header.cells[i]) not in ("id", "key", "description"),
        default=None,
    )


def take_jobs(orders: Draft, operations: Draft, others: list[Draft]) -> list[Draft]:
    """Find the columns by which the two name each other. Returns the tables that this joins."""
    first = orders.candidates("job")[:1]
    is_product = not first or keys.entity_of(orders.header.cells[first[0]]) in _OF_PRODUCTS
    own = _own_name(orders) if is_product and _lists_orders(orders) else None
    if own is None and first and is_product and not orders.is_unique(first[0]):
        # Products repeat, so a first column that does not repeat names the orders.
        is_unknown = ideas(orders.header.cells[0]) <= {"?", "id"} and 0 in orders.free_columns()
        own = 0 if is_unknown and orders.is_unique(0) else None
    if own is not None and not orders.is_named("job"):
        orders.roles.setdefault("job", own)
    orders.require("job")
    columns = [orders.roles["job"], *orders.candidates("job"), *orders.candidates("product")]
    named = set().union(*map(orders.keys, columns))
    candidates = operations.candidates("job")
    # Of a routing's own number and its product's, the one that orders name is the job.
    subjects = {keys.entity_of(orders.header.cells[column]) for column in columns} | {"order"}
    ranked = sorted(
        candidates, key=lambda i: keys.entity_of(operations.header.cells[i]) not in subjects
    )
    if not operations.is_named("job"):
        for column in ranked:
            if operations.keys(column) & named:
                operations.roles.setdefault("job", column)
    if "job" not in operations.roles and not operations.take("job"):
        return []
    return _follow_keys(orders, operations, others)


def _follow_keys(orders: Draft, operations: Draft, others: list[Draft]) -> list[Draft]:
    """Where the operations name a key that the orders do not, another table may translate it."""
    column, subject = operations.roles["job"], keys.entity_of(operations.heading("job"))
    found = keys.reference_of(operations, column, [orders, *others])
    if found and found.table is orders and subject == "order":
        if not operations.keys(column) & orders.keys(orders.roles["job"]):
            keys.translate(operations, "job", orders, found.key, orders.roles["job"])
        return []
    products = orders.candidates("product")
    alike = [i for i in products if keys.entity_of(orders.header.cells[i]) == subject]
    if not products or any(orders.keys(i) & operations.keys(column) for i in alike):
        return []
    wanted = orders.keys(products[0])
    if found and found.table is not orders:
        table = found.table
        for other, text in keys.wording_of(table, [found.key]).items():
            if keys.entity_of(text) == "product" and table.keys(other) & wanted:
                keys.translate(operations, "job", table, found.key, other)
                return [table]
    if found := keys.reference_of(orders, products[0], others):
        for other, text in keys.wording_of(found.table, [found.key]).items():
            if keys.entity_of(text) == subject and found.table.keys(other) & operations.keys(
                column
            ):
                orders.roles["product"] = products[0]
                keys.translate(orders, "product", found.table, found.key, other)
                return [found.table]
    return []


def take_orders(orders: Draft, operations: Draft, products: set[str]) -> None:
    """`products` are those that have a bill of materials."""
    role = "job" if "job" in operations.roles or not operations.roles else "task"
    column = operations.roles.get(role)
    if column is not None and "product" not in orders.roles:
        known, heading = operations.keys(column) | products, operations.heading(role)
        is_product = not ideas(heading).isdisjoint(("product", "material", "routing"))
        rivals = [*orders.candidates("product"), *orders.columns_headed(heading)]
        is_by_key = keys.is_bare(orders.heading("job")) and is_product and rivals
        rivals = (
            rivals if orders.is_named("product") or is_by_key else [orders.roles["job"], *rivals]
        )
        link = max(rivals, key=lambda i: len(orders.keys(i) & known) / max(len(orders.keys(i)), 1))
        if not orders.keys(link) & known:
            raise InputError(
                f"{orders.sheet.where(orders.rows[0])}: no order names a {heading!r} of the "
                "operations; "
                f"name the column with --column product=HEADING, or pass --ignore {orders.name!r}"
            )
        if link != orders.roles["job"] or is_product:
            orders.roles["product"] = link
    words.take_statuses_of_work(orders)
    take_links(orders)
    for column, role in list(orders.more):
        # A parent may be named by its key, while the plan shows its number.
        found = _key_named_by(orders, column) if role in ("after", "before", "parent") else None
        if found is not None:
            orders.more.remove((column, role))
            orders.roles[role] = column
            keys.translate(
                orders, role, Draft(orders.grid, orders.options), found, orders.roles["job"]
            )


def _key_named_by(orders: Draft, column: int) -> int | None:
    named = orders.keys(column)
    if named & orders.keys(orders.roles["job"]):
        return None
    return next((key for key in keys.key_columns(orders) if named & orders.keys(key)), None)


def take_order_columns(
    operations: Draft,
    orders: Draft | None,
    *,
    has_changeovers: bool,
    has_rates: bool,
    needs_quantities: bool = False,
) -> None:
    """Dates, weights and quantities, in whichever of the two tables has them."""
    both = [table for table in (orders, operations) if table]
    if orders and "product" in orders.roles and orders.candidates("quantity"):
        _take_time_for_a_piece(operations)
    units = operations.details.get((operations.roles.get("unit", -1), "unit"), {}).get("words", {})
    counts_pieces = has_rates or any("per" in unit for unit in units)
    counts_pieces |= not operations.roles.keys().isdisjoint(("piece-time", "rate"))
    has_quantities = any(table.candidates("quantity") for table in both)
    for table in both:
        table.take("release", "due", "weight")
        table.take("material-ready")
        if "release" in table.roles and (later := table.candidates("release")):
            table.roles.setdefault("material-ready", later[0])
        words.take_priority(table)
        if has_changeovers:
            table.take("family")
        _take_progress(table, has_quantities=has_quantities)
    for table in both:
        is_first = not any("quantity" in other.roles for other in both)
        is_wanted = counts_pieces or needs_quantities or _has_progress(operations)
        if _has_progress(table) or (is_first and is_wanted):
            table.take("quantity")
        if (
            not counts_pieces
            and (found := table.candidates("quantity"))
            and "duration" in operations.roles
        ):
            table.ignored.add(found[0])
            heading = operations.heading("duration")
            table.assumptions.append(
                f"{heading!r} is taken for the whole lot, so {table.header.cells[found[0]]!r} is "
                f"not used; --column piece-time={heading!r} takes it for one piece"
            )


def _has_progress(table: Draft) -> bool:
    return not table.roles.keys().isdisjoint(("quantity-done", "quantity-left"))


def _take_progress(table: Draft, *, has_quantities: bool) -> None:
    """A quantity that is left is the quantity itself, unless another stands beside it."""
    take_share(table, "percent-done")
    left = table.candidates("quantity-left")
    if table.is_named("quantity-left") or (left and set(table.candidates("quantity")) - set(left)):
        table.take("quantity-left")
    elif left and not table.candidates("quantity"):
        table.roles["quantity-left" if has_quantities else "quantity"] = left[0]
    for column in table.candidates("done"):
        values = table.values(column)
        if values and all(map(is_date, values)):
            table.roles.setdefault("actual-end", column)
        elif has_quantities and all(type(as_label(value)) is int for value in values):
            table.roles.setdefault("quantity-done", column)
    if has_quantities:
        table.take("quantity-done")


def _take_time_for_a_piece(table: Draft) -> None:
    """Orders that share a routing differ in their quantities, so its times are not for a lot."""
    if "duration" not in table.roles or "piece-time" in table.roles or table.is_named("duration"):
        return
    heading = table.heading("duration")
    if ideas(heading).isdisjoint(("lot", "total", "order", "job")):
        table.roles["piece-time"] = table.roles.pop("duration")
        table.assumptions.append(
            f"orders share their product's routing, so {heading!r} is taken for one piece; "
            f"--column duration={heading!r} takes it for the whole lot"
        )
