"""What a plan must remember of the time before it was made."""

from typing import NamedTuple

from jsspjax.problem.labels import Label
from jsspjax.problem.times import Time


class Finished(NamedTuple):
    """An operation that has left the shop's data, and still holds up others."""

    job: Label
    machine: Label | None
    copy: int | None
    end: Time
    family: Label | None = None
    """With one, its machine may still need a changeover."""
    wait: Time = 0
    followers: tuple[Label, ...] = ()
    """The jobs whose next operation comes after that wait."""


class History(NamedTuple):
    now: Time = 0
    """When the plan was made. Nothing that had not started by then could start earlier."""
    finished: tuple[Finished, ...] = ()
    locked: frozenset[int] = frozenset()
    """The operations that the planner has locked in the plan."""
