"""The roles of transfer batches, of an oven's loads, and of work that may not pause."""

import re
from statistics import median

from jsspjax.formats.cells import as_label
from jsspjax.formats.planner.guess import words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.operations import take_share
from jsspjax.formats.planner.headings import ideas, unit_of

_MEASURE = re.compile(
    r"(?i)\b(?:kgs?|t|g|lbs?|tonnes?|tons?|m2|m3|m²|m³|l|litres?|liters?)\b|weight|mass|volume"
)


def take_steps_own_rules(draft: Draft) -> None:
    """In a table of operations."""
    for column in draft.candidates("transfer-quantity"):
        if _is_percent(draft, column) and not draft.is_named("transfer-quantity"):
            draft.roles.setdefault("transfer-share", column)
    draft.take("transfer-quantity", "transfers")
    take_share(draft, "transfer-share")
    take_share(draft, "overlap")
    if "overlap" in draft.roles and not draft.is_named("overlap"):
        heading = draft.heading("overlap")
        draft.assumptions.append(
            f"with 75% in {heading!r}, the next step may begin once a quarter is done; "
            f"--column transfer-share={heading!r} takes it as three quarters"
        )
    for role, meanings in (("no-pause", ("no", "yes")), ("pauses", ("yes", "no"))):
        for column in draft.candidates(role):
            if "pauses" not in draft.roles and (
                flags := words.flag_words(draft, column, *meanings)
            ):
                draft.roles["pauses"] = column
                draft.describe("pauses", words=flags)


def _is_percent(draft: Draft, column: int) -> bool:
    return any("%" in str(cell) for cell in (draft.header.cells[column], *draft.values(column)))


def take_sizes(ovens: list[Draft], tables: list[Draft]) -> bool:
    """What the ovens' capacities count, and the columns of the orders or operations that give it.

    Returns whether that is pieces.
    """
    counts_pieces = False
    for table in tables:
        for column in table.candidates("size"):
            heading = str(table.header.cells[column])
            is_weight = column in table.candidates("weight") and not _MEASURE.search(
                heading.lower().replace("weight", "")
            )
            is_for_a_piece = unit_of(heading).pieces or ideas(heading) & {"per", "piece", "unit"}
            if not is_weight or any(
                _MEASURE.search(oven.heading("load-capacity")) for oven in ovens
            ):
                table.roles.setdefault("piece-size" if is_for_a_piece else "size", column)
        table.take("piece-size")
        for column in table.candidates("recipe") if not table.candidates("family") else ():
            table.roles.setdefault("family", column)
    has_sizes = any("size" in table.roles or "piece-size" in table.roles for table in tables)
    quantities = [
        value
        for table in tables
        for column in table.candidates("quantity")[:1]
        for value in map(as_label, table.values(column))
        if isinstance(value, int)
    ]
    for oven in ovens:
        heading, cells = oven.heading("load-capacity"), oven.values(oven.roles["load-capacity"])
        capacities = [value for value in map(as_label, cells) if isinstance(value, int)]
        if ideas(heading) & {"piece", "pieces", "product", "quantity"}:
            unit = "pieces"
        elif re.search(r"(?i)\b(?:lots|jobs|orders)\b", heading):
            unit = "lots"
        elif has_sizes or _MEASURE.search(heading):
            unit = "size"
        else:
            holds_a_lot = quantities and capacities and median(quantities) <= max(capacities)
            unit = "pieces" if holds_a_lot else "lots"
            if quantities:
                oven.assumptions.append(
                    f"{heading!r} is taken to count {unit}; "
                    "a heading that ends in (pieces) or (lots), "
                    "or a --mapping, says otherwise"
                )
        oven.describe("load-capacity", unit=unit)
        counts_pieces |= unit == "pieces"
    return counts_pieces or any("piece-size" in table.roles for table in tables)
