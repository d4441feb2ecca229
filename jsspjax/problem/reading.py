"""How a file was understood. These notes travel beside the problem, for summaries and `inspect`."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jsspjax.problem.history import History
from jsspjax.problem.labels import Label


class ColumnUse(NamedTuple):
    table: str
    heading: str
    role: str
    unit: str = ""


class OrderFacts(NamedTuple):
    product: Label | None = None
    quantity: float | None = None
    overdue_since: float | None = None
    """A due date before the plan's start, below zero. The job itself is due at that start."""


class FinishedStep(NamedTuple):
    """What the tables say of a step that is left out as finished."""

    wait: float
    family: Label | None
    end: float | None = None


@dataclass
class Reading:
    columns: list[ColumnUse] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """What was assumed, each with the flag that says otherwise."""
    unused: list[str] = field(default_factory=list)
    unmodelled: list[str] = field(default_factory=list)
    """What is unused and looks like a constraint. It becomes the problem's `left_out`."""
    doubts: list[str] = field(default_factory=list)
    """What may have been misread, each with the flag that settles it."""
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
    operation_labels: dict[str, dict[int, Label]] = field(default_factory=dict)
    """What the data calls each operation, under `step` and `name`."""
    skills: dict[frozenset[Label], str] = field(default_factory=dict)
    """What the data calls the skill that just these people have."""
    machine_keys: dict[Label, Label] = field(default_factory=dict)
    """The name of each machine that the data knows by a key."""
    unlimited: list[Label] = field(default_factory=list)
    """The machines that take any number of jobs at once."""
    unit: str | None = None
    """Of time, if the tables name it."""
    orders: dict[Label, OrderFacts] = field(default_factory=dict)
    finished_steps: dict[tuple[str, str], FinishedStep] = field(default_factory=dict)
    """By the keys of the job and of the step."""
    history: History = field(default_factory=History)
    """Of the plan that goes with this shop."""
    source: Any = field(default=None, repr=False, compare=False)
    """A planner's tables, which can be read again for a new order or a longer calendar."""
