"""The roles in a table of operations: a row for each, or a row for each job with its route."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell, as_label, key_of
from jsspjax.formats.planner import columns
from jsspjax.formats.planner.guess import evidence, words
from jsspjax.formats.planner.guess.draft import Draft
from jsspjax.formats.planner.guess.links import take_links
from jsspjax.formats.planner.headings import ideas, plain, unit_of
from jsspjax.formats.planner.roles import NAMEABLE_ROLES
from jsspjax.formats.planner.routes import looks_like_route
from jsspjax.formats.planner.sheets import Row

_STEP_WORD = r"(?:op|oper|operation|step|seq|task|stage|pos|ag|[a-z])"
# 10, Op 3, J1-O2, or such a number with a name behind it; but not 8 mm.
_NUMBERED = re.compile(
    rf"(?i)\W*(?:(?:job|{_STEP_WORD})?[\W_]*[0-9]+(?![0-9]))+(?! ?(?:mm|cm|in|inch|x)\b)"
)
_A_TIME = re.compile(r"(?i)[0-9][0-9.,: ]*(?:s|sec|m|min|h|hrs?)?")
_NO_MACHINE = re.compile(
    r"price|cost|value|amount|total|sum|revenue|year|month|week|id$|kg|preis|prix|precio"
)


def has_timed_operations(draft: Draft) -> bool:
    is_span = draft.candidates("from") and draft.is_about("down", "holiday", "setup", "shift")
    if is_span or not draft.candidates("job"):
        return False
    has_times = draft.candidates("duration") or draft.candidates("piece-time")
    is_long = has_times and (draft.candidates("machine") or draft.candidates("alternative"))
    return bool(is_long or _route_column(draft) is not None or _numbered_pairs(draft))


def has_other_operations(draft: Draft) -> bool:
    """With a rate and no time, or with tasks and no job."""
    has_work = any(map(draft.candidates, ("duration", "piece-time", "rate", "time-or-rate")))
    has_links = draft.candidates("after") or draft.candidates("before")
    return bool(has_work and draft.candidates("machine") and (draft.candidates("job") or has_links))


def has_untimed_operations(draft: Draft) -> bool:
    """Whose times can only come from the rates of the machines."""
    return bool(draft.candidates("job") and draft.candidates("machine"))


def machine_columns(draft: Draft) -> list[int]:
    """Those that have no known heading and hold nothing but times, if there are several."""

    def is_machine(column: int) -> bool:
        heading = draft.header.cells[column]
        known = any(columns.rank(heading, role) is not None for role in NAMEABLE_ROLES)
        is_step = ideas(columns.unnumbered(heading)) & {"operation", "sequence", "time", "days"}
        is_other = columns.is_constraint(heading) or _NO_MACHINE.search(plain(heading))
        are_times = all(_A_TIME.fullmatch(str(value)) for value in draft.values(column))
        is_sure = "machine" in ideas(heading) and str(heading)[-1:].isdigit()
        is_sure |= plain(heading) == "assembly"
        return heading != "" and are_times and (is_sure or not (known or is_step or is_other))

    has_jobs = "job" in draft.roles or draft.candidates("job")
    found = list(filter(is_machine, draft.free_columns())) if has_jobs else []
    return found if sum(bool(draft.values(column)) for column in found) > 1 else []


def take_operations(draft: Draft, *, has_quantities: bool, has_rates: bool) -> None:
    """The other tables may have quantities, and rates of the machines."""
    if draft.sheet.delimiter == ",":
        for row in draft.grid.rows:
            if len(row.cells) > len(draft.grid.header.cells):
                raise InputError(
                    f"{draft.sheet.where(row)}: there are more cells than headings; "
                    "a name or a decimal with a comma in it needs quotes"
                )
    route, pairs = _route_column(draft), _numbered_pairs(draft)
    if route is not None:
        draft.add(route, "route")
    if route is None:
        for machine, duration in pairs:
            draft.add(machine, "machine")
            draft.add(duration, "duration")
    is_wide = route is not None or bool(pairs)
    if not (draft.candidates("after") or draft.candidates("before")) or draft.candidates("job"):
        draft.require("job")
    words.take_statuses_of_work(draft)
    if not (is_wide or _take_machine_columns(draft)):
        _take_rows(draft, has_quantities=has_quantities, has_rates=has_rates)
    take_links(draft)
    evidence.take_steps_side_by_side(draft)
    if "job" not in draft.roles and "task" not in draft.roles:
        draft.require("job")


def _take_machine_columns(draft: Draft) -> bool:
    found = (
        []
        if draft.candidates("machine")[:1] and not _are_numbered(draft)
        else machine_columns(draft)
    )
    for column in found:
        heading = str(draft.header.cells[column])
        name = re.sub(r" ?[(\[][^()\[\]]*[)\]]$", "", heading) if unit_of(heading).time else heading
        draft.add(column, "time-on", of=name, unit=str(unit_of(heading[len(name) :])) or None)
    if found:
        _take_steps(draft, warns=False)
        _refuse_if_a_column_may_name_machines(draft, found)
        draft.take("name")
        names = ", ".join(str(draft.header.cells[column]) for column in found[:8])
        way = (
            "each row's times are a choice of machines"
            if "step" in draft.roles
            else "the route runs left to right"
        )
        draft.assumptions.append(f"the columns {names} are taken as machines, and {way}")
    return bool(found)


def _refuse_if_a_column_may_name_machines(draft: Draft, timed: list[int]) -> None:
    """If every step has a number in every column, those are seldom a choice of machines."""
    is_full = all(row.cell(column) != "" for row in draft.rows for column in timed)
    for column in draft.free_columns() if is_full and "step" in draft.roles else ():
        if evidence.is_unknown(draft, column) and evidence.holds_names(draft, column):
            heading = draft.header.cells[column]
            raise InputError(
                f"{draft.sheet.where(draft.header)}: the machines may be in {heading!r}, or be the "
                f"columns of numbers; pass --machine-column {heading!r} with --duration-column, or "
                f"--ignore {heading!r}"
            )


def _are_numbered(draft: Draft) -> bool:
    """As Machine 1 and Machine 2 are, when no column has times."""
    heading = str(draft.header.cells[draft.candidates("machine")[0]])
    return heading[-1:].isdigit() and not draft.candidates("duration")


def _take_rows(draft: Draft, *, has_quantities: bool, has_rates: bool) -> None:
    draft.require("machine")
    heading = draft.heading("machine")
    draft.describe(
        "machine", lists="usable" in ideas(heading) or heading.casefold().endswith("machines")
    )
    words.take_units(draft)
    draft.take("least", "most", "base-quantity")
    _take_times(
        draft,
        has_quantities=has_quantities or bool(draft.candidates("quantity")),
        has_rates=has_rates,
    )
    _take_steps(draft, warns=not (draft.candidates("after") or draft.candidates("before")))
    draft.take("name", "setup", "clearing", "wait", "fixed-start")
    if "name" in draft.roles and "id" in ideas(draft.heading("name")) and draft.joins:
        del draft.roles["name"]
    take_share(draft, "efficiency")
    if (column := draft.likeliest("count")) is not None:
        are_whole = all(type(as_label(value)) is int for value in draft.values(column))
        if draft.is_named("count") or (
            "machine" in ideas(draft.header.cells[column]) and are_whole
        ):
            draft.roles["count"] = column
    locked = draft.likeliest("locked")
    has_start = draft.candidates("from") and "fixed-start" not in draft.roles
    if locked is not None and has_start and (flags := words.flag_words(draft, locked, "yes", "no")):
        draft.roles["fixed-start"] = draft.candidates("from")[0]
        draft.add(locked, "locked", words=flags)
    for column in draft.candidates("alternative"):
        draft.add(column, "alternative")


def take_share(draft: Draft, role: str) -> None:
    """85, 85% and 0.85 are all meant the same."""
    if draft.take(role):
        texts = [str(value).replace(",", ".") for value in draft.values(draft.roles[role])]
        numbers = [float(text) for text in texts if re.fullmatch(r"[0-9]+\.?[0-9]*", text)]
        most = 1 if role == "percent-done" else 5
        is_percent = max(numbers, default=100) > most
        draft.describe(role, unit="percent" if is_percent else "share")


def _take_times(draft: Draft, *, has_quantities: bool, has_rates: bool) -> None:
    """A duration is for the lot. Beside one, a time for each piece counts only if it is named."""
    draft.take("rate")
    for_pieces = draft.candidates("piece-time")
    for_lots = [column for column in draft.candidates("duration") if column not in for_pieces]
    if draft.is_named("piece-time") or (
        for_pieces and not for_lots and (has_quantities or not draft.candidates("duration"))
    ):
        draft.take("piece-time")
    if "piece-time" not in draft.roles or draft.is_named("duration"):
        draft.take("duration")
    if "duration" in draft.roles and draft.candidates("time-left"):
        draft.take("time-left")
    elif draft.roles.keys().isdisjoint(("duration", "piece-time", "rate")):
        _take_other_time(draft, has_rates=has_rates)
    if (
        "base-quantity" in draft.roles
        and "duration" in draft.roles
        and not draft.is_named("duration")
    ):
        draft.roles.setdefault("piece-time", draft.roles.pop("duration"))


def _take_other_time(draft: Draft, *, has_rates: bool) -> None:
    if left := draft.candidates("time-left"):
        draft.roles["duration"] = left[0]
    elif unclear := draft.candidates("time-or-rate"):
        heading = draft.header.cells[unclear[0]]
        if "unit" in draft.roles and all(
            "per" in x for x in draft.details[draft.roles["unit"], "unit"]["words"]
        ):
            draft.roles["piece-time"] = unclear[0]
            return
        draft.doubt(
            unclear[0],
            f"{heading!r} could be pieces in a unit of time, or the time for a piece; say which "
            "with "
            f"--column rate={heading!r} or --column piece-time={heading!r}, and --time-unit",
        )
    elif not has_rates:
        draft.require("duration")


def _take_steps(draft: Draft, *, warns: bool) -> None:
    """A column such as Operation may hold names, and leave the order to another."""
    if draft.options.step_column:
        draft.require("step")
    if "job" not in draft.roles:
        return
    jobs = draft.cells("job")
    names = {
        i
        for i in draft.candidates("step")
        if not draft.is_named("step") and not _holds_steps(draft, i, jobs)
    }
    numbers = [i for i in draft.candidates("step") if i not in names]
    if len(others := [i for i in numbers if not _is_key(draft, i)]) and not draft.is_named("step"):
        names |= {*numbers} - {*others}
    ignored, draft.ignored = draft.ignored, draft.ignored | names
    has_steps = draft.take("step")
    draft.ignored = ignored
    is_repeated = len(set(map(key_of, jobs))) < len(jobs)
    has_steps = has_steps or (is_repeated and evidence.take_steps_by_values(draft))
    if warns and not has_steps and is_repeated and evidence.take_times_by_machine(draft):
        return
    if (
        warns
        and not has_steps
        and is_repeated
        and ideas(draft.heading("job")) == {"material", "id"}
    ):
        draft.uncertainties.append(
            f"the rows of one {draft.heading('job')!r} in {draft.name!r} are taken as its steps, "
            "but may be a choice of machines; add a column of steps, or give a --mapping"
        )
    if warns and not has_steps and draft.free_columns() and is_repeated:
        draft.warnings.append(
            "no column numbers the steps, so each job's operations are taken in the order "
            "of their rows; name one with --step-column"
        )


def _is_key(draft: Draft, column: int) -> bool:
    """A database's keys say nothing of the order."""
    source = draft.sources[column]
    is_joined = any(source.heading in (*join.by, *join.key) for join in draft.joins)
    return plain(source.heading or "").endswith("id") and (is_joined or draft.is_unique(column))


def _holds_steps(draft: Draft, column: int, jobs: list[Cell]) -> bool:
    rows = zip(draft.rows, jobs, strict=True)
    texts = [(str(row.cell(column)), str(job)) for row, job in rows if row.cell(column) != ""]
    stems = {re.sub(r"[0-9]+$", "#", text).casefold() for text in {text for text, _ in texts}}
    if len(stems) == 1 and stems.pop().endswith("#"):
        return True
    numbered = sum(
        bool(_NUMBERED.match(text[:40]) or _NUMBERED.match(text.removeprefix(job)[:40]))
        for text, job in texts
    )
    return 2 * numbered > len(texts)


def _route_column(draft: Draft) -> int | None:
    routes = [i for i, cell in enumerate(draft.rows[0].cells) if looks_like_route(cell)]
    routes = [i for i in routes if "usable" not in ideas(draft.header.cell(i))]
    has_times = draft.candidates("duration") or draft.candidates("piece-time")
    return routes[0] if routes and not has_times else None


def _numbered_pairs(draft: Draft) -> list[tuple[int, int]]:
    """The columns of a table such as Job, Machine 1, Time 1, Machine 2, Time 2."""
    unnumbered = Row(0, [columns.unnumbered(cell) for cell in draft.header.cells])
    machines, times = (sorted(columns.matching(unnumbered, r)) for r in ("machine", "duration"))
    alike = all(len({unnumbered.cells[i] for i in found}) == 1 for found in (machines, times))
    if not alike or len(machines) != len(times) or len(machines) < 2:
        return []
    return list(zip(machines, times, strict=True))
