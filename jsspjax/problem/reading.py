"""How a file was understood. It travels with the instance, for summaries and `inspect`."""

from dataclasses import dataclass, field
from typing import NamedTuple

from jsspjax.problem.labels import Label


class ColumnUse(NamedTuple):
    table: str
    heading: str
    role: str
    unit: str = ""


@dataclass
class Reading:
    columns: list[ColumnUse] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed, each with the flag that says otherwise."""
    unused: list[str] = field(default_factory=list)
    unmodelled: list[str] = field(default_factory=list)
    """What is unused and looks like a constraint. No proof covers it."""
    start: str = ""
    """Where the plan's start came from."""
    first_job: Label | None = None
    """In the file. An instance sorts its jobs by label."""
