"""What solving an instance gives."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from jsspjax.problem.forecasts import JobForecast
from jsspjax.problem.instance import Instance, is_read_whole
from jsspjax.problem.labels import Label
from jsspjax.problem.objectives import Objective
from jsspjax.problem.schedule import Schedule, ScheduledOperation
from jsspjax.problem.times import Time

Status = Literal["optimal", "feasible", "no solution"]


class Change(NamedTuple):
    operation: int
    """Its number in the shop."""
    kind: Literal["new", "machine", "order", "time"]
    machine: Label | None
    start: Time | None


@dataclass(frozen=True, kw_only=True)
class Solution:
    """What `solve` returns. Times of the schedule are in the instance's unit.

    Args:
        instance: What was solved.
        method: As it was given.
        schedule: None only if cpsat or milp found none in its time.
        lower_bound: No schedule has a lower value of the objective. For a `JobCost` it is -inf.
        seconds: The time that solving took, without compilation.
        compile_seconds: The wait for imports and compilation.
        interrupted: Whether Ctrl-C cut the method short.
        objective: What was minimised: its name, or your own `JobCost`.
        policy: The policy that made the schedule or its start: the name of a shipped one, the
            path that was given, or `given`. None if no policy took part.
        changes: With `keep`, a named tuple for each operation that is not as the earlier plan had
            it: its number `operation`, the `kind` of change, and its earlier `machine` and `start`.
            The kinds are `new`, `machine`, `order` (its place on its machine) and `time`. The
            middle two disturb the shop, and a start that only slides does not.
        forecast: In a first run of `simulate`, that method's rows of `Simulation.jobs`.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> solution = jsspjax.solve(shop, "nondelay:MWKR")
        >>> solution.status, tuple(solution.operations[1])
        ('optimal', (0, 1, 1, 4, 6))
    """

    instance: Instance
    method: str
    schedule: Schedule | None
    lower_bound: Time
    seconds: float
    compile_seconds: float = 0.0
    interrupted: bool = False
    objective: str | Objective = "makespan"
    policy: str | None = None
    changes: tuple[Change, ...] | None = field(default=None, repr=False)
    forecast: tuple[JobForecast, ...] | None = field(default=None, repr=False)

    @property
    def makespan(self) -> Time | None:
        return self.schedule.makespan if self.schedule else None

    @property
    def objective_value(self) -> Time | None:
        return self.schedule.value(self.objective) if self.schedule else None

    @property
    def operations(self) -> list[ScheduledOperation]:
        return self.schedule.operations if self.schedule else []

    @property
    def status(self) -> Status:
        if self.schedule is None:
            return "no solution"
        is_proved = self.schedule.value(self.objective) <= self.lower_bound
        return "optimal" if is_proved and is_read_whole(self.instance) else "feasible"
