"""What solving an instance gives."""

from dataclasses import dataclass
from typing import Literal

from jsspjax.problem.instance import Instance, Time
from jsspjax.problem.schedule import Schedule, ScheduledOperation

Status = Literal["optimal", "feasible", "no solution"]


@dataclass(frozen=True, kw_only=True)
class Solution:
    instance: Instance
    method: str
    schedule: Schedule | None
    """None only if cpsat or milp found none in its time."""
    lower_bound: Time
    seconds: float
    """Without compilation."""
    compile_seconds: float = 0.0
    interrupted: bool = False
    """Whether Ctrl-C cut the method short."""

    @property
    def makespan(self) -> Time | None:
        return self.schedule.makespan if self.schedule else None

    @property
    def operations(self) -> list[ScheduledOperation]:
        return self.schedule.operations if self.schedule else []

    @property
    def status(self) -> Status:
        if self.schedule is None:
            return "no solution"
        return "optimal" if self.schedule.makespan <= self.lower_bound else "feasible"
