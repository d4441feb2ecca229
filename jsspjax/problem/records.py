"""The parts of a problem, in the user's own labels and unit, and the schema of their fields.

A field that is annotated with a `Key` is a key of the shop's JSON. Parsing, writing, the scale of
time and the removal of what is hidden all follow those annotations.
"""

from dataclasses import dataclass, fields
from enum import Enum, auto
from functools import cache
from typing import Annotated, Any, Literal, NamedTuple

from jsspjax.problem.features import Feature
from jsspjax.problem.labels import Label
from jsspjax.problem.times import Time

Span = tuple[Time, Time]
Progress = Literal["not started", "running", "partly done"]


class Holds(Enum):
    LENGTH = auto()
    """A time that passes, and so adds to a schedule's length."""
    MOMENT = auto()
    SPANS = auto()
    SETUPS = auto()
    RANGE = auto()
    FAILURES = auto()
    NUMBER = auto()
    COUNT = auto()
    LABEL = auto()
    LABELS = auto()
    FLAG = auto()
    AMOUNT = auto()
    """A number above 0."""
    COUNTS = auto()
    """Spans, each with a count."""
    NEEDS = auto()


class Key(NamedTuple):
    holds: Holds
    hidden: Feature | None = None
    """The feature that it states, if a plan may not know it."""


class Need(NamedTuple):
    """So much of one of these resources. In a `Shop` they are numbers, and all is in steps."""

    candidates: tuple[Any, ...]
    amount: Any = 1
    length: Any = None
    """The work for which it is needed, from the start. None is all of it."""


@dataclass(frozen=True, slots=True)
class Mode:
    """One way to run an operation: its machine, what else it needs, and for how long."""

    machine: Label
    duration: Time
    range: Annotated[Span | None, Key(Holds.RANGE, Feature.RANGE)] = None
    actual: Annotated[Time | None, Key(Holds.LENGTH, Feature.ACTUAL)] = None
    needs: Annotated[tuple[Need, ...], Key(Holds.NEEDS)] = ()
    setup: Annotated[Time, Key(Holds.LENGTH)] = 0
    """The part of the duration, at its start, that makes no pieces."""


@dataclass(frozen=True, slots=True)
class Operation:
    modes: tuple[Mode, ...]
    name: Annotated[Label | None, Key(Holds.LABEL)] = None
    step: Annotated[Label | None, Key(Holds.LABEL)] = None
    family: Annotated[Label | None, Key(Holds.LABEL)] = None
    wait: Annotated[Time, Key(Holds.LENGTH)] = 0
    start: Annotated[Time | None, Key(Holds.MOMENT)] = None
    release: Annotated[Time, Key(Holds.MOMENT)] = 0
    transfers: Annotated[int, Key(Holds.COUNT)] = 1
    size: Annotated[Time, Key(Holds.NUMBER)] = 1
    pauses: Annotated[bool, Key(Holds.FLAG)] = True
    copy: int | None = None
    """With a `start`: which of its machine's copies it runs on, from 1. By default any free one."""
    progress: Progress | None = None
    """How far the work is, if the data says."""


@dataclass(frozen=True, slots=True)
class Job:
    name: Label
    operations: tuple[Operation, ...]
    release: Annotated[Time, Key(Holds.MOMENT)] = 0
    due: Annotated[Time | None, Key(Holds.MOMENT)] = None
    weight: Annotated[Time, Key(Holds.NUMBER)] = 1
    announced: Annotated[Time, Key(Holds.MOMENT, Feature.ANNOUNCED)] = 0
    after: Annotated[tuple[Label, ...], Key(Holds.LABELS)] = ()


@dataclass(frozen=True, slots=True)
class Machine:
    name: Label
    count: Annotated[int, Key(Holds.COUNT)] = 1
    closed: Annotated[tuple[Span, ...], Key(Holds.SPANS)] = ()
    setups: Annotated[tuple[tuple[Label, Label, Time], ...], Key(Holds.SETUPS)] = ()
    """The family before, the family after and the duration."""
    breakdowns: Annotated[tuple[Span, ...], Key(Holds.SPANS, Feature.BREAKDOWNS)] = ()
    failures: Annotated[Span | None, Key(Holds.FAILURES, Feature.FAILURES)] = None
    """The mean time from a repair to the next failure, and the mean repair."""
    capacity: Annotated[Time | None, Key(Holds.AMOUNT)] = None
    """With one, it is an oven."""


@dataclass(frozen=True, slots=True)
class Resource:
    """A person, a crew or a tool."""

    name: Label
    count: Annotated[int, Key(Holds.COUNT)] = 1
    counts: Annotated[tuple[tuple[Time, Time, int], ...], Key(Holds.COUNTS)] = ()
    """Spans in which there are another number."""
    closed: Annotated[tuple[Span, ...], Key(Holds.SPANS)] = ()


class SchemaField(NamedTuple):
    name: str
    default: Any
    holds: Holds
    hidden: Feature | None
    record: type


@cache
def schema_of(record: type) -> tuple[SchemaField, ...]:
    """The optional keys of a kind of record."""
    return tuple(
        SchemaField(field.name, field.default, key.holds, key.hidden, record)
        for field in fields(record)
        for key in getattr(field.type, "__metadata__", ())
    )
