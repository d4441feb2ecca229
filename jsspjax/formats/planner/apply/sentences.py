"""What was understood, in sentences with the user's own values; and what looks absurd."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby, islice
from typing import Any

from jsspjax.formats.planner.apply.calendars import WorkingTime
from jsspjax.formats.planner.apply.jobs import TableJob, TableOperation
from jsspjax.formats.planner.apply.spans import DAY, WEEK
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.formats.planner.apply.work import Work
from jsspjax.formats.planner.headings import MINUTES_IN
from jsspjax.formats.planner.mapping import WEEKDAYS
from jsspjax.problem.calendars import Spans
from jsspjax.problem.labels import Label, some_of
from jsspjax.problem.times import show_date, show_time

_MOST_SENTENCES = 12
_SAID_KEYS = {"needs", "transfers", "size", "pauses"}
_YEAR = 365 * DAY
_SHORT = {"seconds": " s", "minutes": " min", "hours": " h", "days": " days", "weeks": " weeks"}
_EACH = {"hours": "an hour", None: "in a unit of time"}


def _number(value: Any) -> str:
    return show_time(round(float(value), 4))


def _length(value: Any, timeline: Timeline) -> str:
    return _number(value) + _SHORT.get(timeline.unit or "", "")


def _moment(value: float, timeline: Timeline) -> str:
    if timeline.clock is None:
        return _length(value, timeline)
    return show_date(type(timeline.clock)(timeline.clock.origin).date_at(value))


def _formula(work: Work, timeline: Timeline) -> str:
    parts = []
    if work.for_the_lot or not (work.setup or work.stated):
        share = f"{float(work.share_left):.0%} left of " * (work.share_left != 1)
        parts.append(share + _length(work.for_the_lot, timeline))
    if work.stated:
        value, per = work.stated
        pieces = f"{_number(work.pieces)} piece" + "s" * (work.pieces != 1)
        pieces += " left" * (work.share_left != 1)
        if work.is_rate:
            parts.append(f"{pieces} at {_number(value)} {_EACH.get(per) or 'a ' + per[:-1]}")
        else:
            each = "each" if per == 1 else f"for {_number(per)}"
            parts.append(f"{pieces} at {_length(value, timeline)} {each}")
    text = " + ".join([_length(work.setup, timeline), *parts] if work.setup else parts)
    if work.efficiency not in (None, 1):
        text += f", at {float(work.efficiency):.0%} efficiency"
    if work.clearing:
        text += f" + {_length(work.clearing, timeline)} to clear the machine"
    total = _length(work.duration, timeline)
    return text if text == total else f"{text} = {total}"


def _besides(operation: TableOperation, timeline: Timeline) -> str:
    entry, parts = operation.entry, []
    for need in operation.options[0].keys.get("needs", ()):
        amount = "" if need["amount"] == 1 else f"{need['amount']:g} of "
        length = "" if need["for"] is None else f" for the first {_length(need['for'], timeline)}"
        parts.append(f"with {amount}{some_of(need['any'], 4, ' or ')}{length}")
    if "transfers" in entry:
        parts.append(f"passed on in {entry['transfers']} parts")
    if "size" in entry:
        parts.append(f"taking up {entry['size']:g} of a load")
    if "pauses" in entry:
        parts.append("without a pause")
    return "".join(f", {part}" for part in parts)


def of_work(
    jobs: list[TableJob], step_name: Callable[[int], Any], timeline: Timeline
) -> Iterator[str]:
    """Each operation of the first job, and then the first that is worked out in each other way."""
    ways = set()
    for number, job in enumerate(jobs):
        for place, operation in enumerate(job.operations):
            work = operation.work
            parts = map(bool, (work.setup, work.for_the_lot, work.stated, work.is_rate))
            keys = {*operation.entry, *operation.options[0].keys} & _SAID_KEYS
            way = (*parts, work.efficiency in (None, 1), work.share_left == 1, *sorted(keys))
            if way not in ways or (not number and place < _MOST_SENTENCES):
                ways.add(way)
                step, machine = step_name(operation.row), operation.options[0].machine
                opening = f"Order {job.name}, step {place + 1 if step == '' else step}"
                besides = _besides(operation, timeline)
                yield f"{opening}: {_formula(work, timeline)}, on {machine}{besides}."


def of_links(jobs: list[TableJob]) -> Iterator[str]:
    for job in islice((job for job in jobs if job.after), _MOST_SENTENCES):
        are = "are" if len(job.after) > 1 else "is"
        names = some_of((one.name for one in job.after), 5)
        yield f"{job.name} starts when {names} {are} complete."


def _weekly(spans: Spans) -> str:
    """As in `Monday to Friday, 08:00 to 16:00`."""

    def clock(minutes: float) -> str:
        return show_time(minutes, clock=True).zfill(5)

    hours: dict[int, list[str]] = defaultdict(list)
    for begin, end in spans.tolist():
        last = f"{WEEKDAYS[int(end // DAY) % 7].title()} " * (end - begin > DAY)
        hours[int(begin // DAY) % 7].append(
            f"{clock(begin % DAY)} to {last}{clock(end % DAY or DAY * (not last))}"
        )
    parts = []
    for own, run in groupby(range(7), key=lambda day: hours[day]):
        days = [WEEKDAYS[day].title() for day in run]
        named = "every day" if len(days) == 7 else " to ".join(dict.fromkeys([days[0], days[-1]]))
        if own:
            parts.append(f"{named}, {' and '.join(own)}")
    return "; ".join(parts)


def _dated(spans: Spans, timeline: Timeline) -> str:
    def text(begin: float, end: float) -> str:
        ends = [
            (word, time) for word, time in (("from", begin), ("until", end)) if math.isfinite(time)
        ]
        return " ".join(f"{word} {_moment(time, timeline)}" for word, time in ends)

    return some_of(text(*span) for span in spans.tolist())


def of_calendars(times: dict[Label, WorkingTime], timeline: Timeline) -> Iterator[str]:
    said = defaultdict(list)
    for name, time in times.items():
        parts = [] if time.shifts is None else [f"works {_weekly(time.shifts) or 'never'}"]
        parts += [f"works only {_dated(spans, timeline) or 'never'}" for spans in time.windows]
        for words, weekly, dated in (
            ("also works", time.weekly_overtime, [time.overtime]),
            ("is closed", time.weekly_stops, [time.days_off, time.stops]),
        ):
            if len(weekly):
                parts.append(f"{words} {_weekly(weekly)}")
            parts += [f"{words} {_dated(spans, timeline)}" for spans in dated if len(spans)]
        for part in parts or ["is always open"]:
            said[part].append(name)
    lines = [
        f"{first} {part}. The same goes for {some_of(others, 8)}." if others else f"{first} {part}."
        for part, (first, *others) in said.items()
    ]
    yield from lines[: 2 * _MOST_SENTENCES]


def absurdities(
    jobs: list[TableJob], times: dict[Label, WorkingTime], timeline: Timeline
) -> Iterator[str]:
    if never := [name for name, time in times.items() if time.last_open <= 0]:
        yield f"never open after the plan's start: {some_of(never, 8)}; see the spans, and --now"
    if timeline.unit is None:
        return
    year = _YEAR / float(MINUTES_IN[timeline.unit])
    longest = max(
        ((o.options[0].duration, job) for job in jobs for o in job.operations), key=lambda x: x[0]
    )
    if longest[0] > year:
        yield (
            f"an operation of {longest[1].name} takes {float(longest[0] / year):,.1f} years; "
            "see its quantity and its units"
        )
    for name in ("release", "due"):
        far = [job.name for job in jobs if (job.fields.get(name) or 0) > 10 * year]
        if far:
            yield f"the {name} date is over ten years ahead for {some_of(far)}"
    is_brief = [
        n for n, t in times.items() if t.shifts is not None and 0 < t.open_in_a_week < WEEK / 50
    ]
    if is_brief:
        names = some_of(is_brief, 8)
        yield f"open for only a few hours a week: {names}; are those spans closed ones?"
