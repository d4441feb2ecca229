"""How a file was understood. It travels with the instance, for summaries and `inspect`."""

from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, Literal, NamedTuple

from jsspjax.problem.labels import Label

Progress = Literal["not started", "running", "partly done"]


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
    sentences: list[str] = field(default_factory=list)
    """What was understood, with the user's own values."""
    mapping: Any = None
    """By which a planner's tables were read."""
    guesses: list[str] = field(default_factory=list)
    """Those of the notes that are about the mapping."""
    progress: dict[int, Progress] = field(default_factory=dict)
    """Of the operations that the data says it of."""
    machine_keys: dict[Label, Label] = field(default_factory=dict)
    """The name of each machine that the data knows by a key."""
    utc_offset: tzinfo | None = None
    """In which dates are shown, if they had offsets and no zone was given."""
