"""What a user can say about a file that could be read in two ways, and what is said back."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, Literal, get_args

from jsspjax.errors import InputError, InputWarning
from jsspjax.files import PathLike
from jsspjax.formats.dates import as_date, beginning_of
from jsspjax.formats.planner import mapping as mappings
from jsspjax.problem.clock import zone_named
from jsspjax.problem.reading import Reading

Layout = Literal[
    "standard",
    "no-size-line",
    "jobs-in-columns",
    "times-first",
    "machines-first",
    "times-by-step",
    "times-by-machine",
    "flexible",
]
TimeUnit = Literal["seconds", "minutes", "hours", "days"]
DateOrder = Literal["day-first", "month-first"]
CORE_ROLES = ("job", "step", "machine", "duration")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    job_column: str | None = None
    step_column: str | None = None
    machine_column: str | None = None
    duration_column: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    layout: Layout | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    ignore: Sequence[str] = ()
    now: date | str | None = None
    time_unit: TimeUnit | None = None
    dates: DateOrder | None = None
    zone: str | None = None
    spans: Sequence[str] = ()
    """Each is a direction, or TABLE=DIRECTION."""
    mapping: PathLike | None = None
    edits: PathLike | None = None
    tables: mappings.Mapping | None = None
    """What that file says, once it is loaded, if it names any tables."""

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        kinds = {"layouts": Layout, "time units": TimeUnit, "orders of dates": DateOrder}
        for (name, kind), value in zip(
            kinds.items(), (self.layout, self.time_unit, self.dates), strict=True
        ):
            if value not in (None, *get_args(kind)):
                raise InputError(f"the {name} are {', '.join(get_args(kind))}, not {value!r}")
        for name in ("ignore", "spans"):
            if isinstance(getattr(self, name), str):
                object.__setattr__(self, name, [getattr(self, name)])
        for text in self.spans:
            if text.rpartition("=")[2] not in ("open", "closed", "overtime"):
                raise InputError(
                    f"--spans takes open, closed or overtime, or TABLE=open, not {text!r}"
                )
        if self.zone is not None:
            zone_named(self.zone)

    def spans_of(self, table: str) -> Any:
        """What the user has said of this table by its name."""
        given = {name.casefold(): way for name, _, way in (x.rpartition("=") for x in self.spans)}
        return given.get(table.casefold())

    def heading_of(self, role: str) -> str | None:
        return self.columns.get(role) or getattr(self, f"{role}_column", None)


def given_now(options: ReadOptions) -> datetime | None:
    try:
        return None if options.now is None else beginning_of(as_date(options.now, options.dates))
    except InputError as error:
        raise InputError(f"--now: {error}; write it as 2027-03-04T08:00") from None


def flag_for(role: str) -> str:
    return f"--{role}-column" if role in CORE_ROLES else f"--column {role}=HEADING"


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)


def assume(reading: Reading, message: str) -> None:
    """A guess that changes the plan: for the summary, and a warning for programs."""
    reading.notes.append(message)
    warn(message)


def warn_of_unmodelled(reading: Reading) -> None:
    for doubt in reading.doubts:
        warn(f"in doubt: {doubt}")
    if reading.unmodelled:
        warn(f"the plan and any proof leave out {', '.join(reading.unmodelled[:10])}")
