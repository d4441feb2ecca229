"""One method's outcome on one instance."""

from dataclasses import dataclass

from jsspjax.problem.instance import best_known_value
from jsspjax.problem.objectives import MAKESPAN, objective_named
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import Time
from jsspjax.solvers.entrants import Entrant


@dataclass(frozen=True, kw_only=True)
class Result:
    """One method's outcome on one instance. Makespans are in the instance's unit.

    Args:
        instance: Its name.
        jobs: How many it has.
        machines: How many it has.
        method: As it was given, with `[NAME]` after it if there are several policies.
        makespan: None if a solver found no schedule in its time.
        best_known: The best published value, if there is one.
        gap_percent: How far above that this result is.
        seconds: Without compilation. For a member of a batch, an equal share of its time.
        benchmark: The set that the instance is from.
        lower_bound: No schedule is better.
        status: `optimal`, `feasible` or `no solution`.
        compile_seconds: The wait for imports and compilation, if it fell to this result.
        batch_size: How many instances were played together.
        objective: What was minimised. `best_known`, the gap, the bound and the status refer to it.
        objective_value: None if there is no schedule.
        seed: That of the policy's training, if it is one of several seeds. Otherwise None.

    Examples:
        >>> (result,) = jsspjax.evaluate("ta01", "nondelay:MWKR")
        >>> result.makespan, result.best_known, round(result.gap_percent, 1)
        (1491, 1231, 21.1)
    """

    instance: str
    jobs: int
    machines: int
    method: str
    makespan: Time | None
    best_known: Time | None
    gap_percent: float | None
    seconds: float
    benchmark: str
    lower_bound: Time
    status: str
    compile_seconds: float
    batch_size: int = 1
    objective: str = "makespan"
    objective_value: Time | None = None
    seed: int | None = None

    def __post_init__(self) -> None:
        if self.objective == MAKESPAN.name:
            object.__setattr__(self, "objective_value", self.makespan)


def result_of(solution: Solution, benchmark: str, entrant: Entrant, batch_size: int = 1) -> Result:
    instance, makespan = solution.instance, solution.makespan
    known, value = (
        best_known_value(instance, objective_named(solution.objective)),
        solution.objective_value,
    )
    gap = 100 * (value - known) / known if known and value is not None else None
    return Result(
        instance=instance.name,
        jobs=instance.num_jobs,
        machines=instance.num_machines,
        method=entrant.label,
        makespan=makespan,
        best_known=known,
        gap_percent=0.0 if value == known == 0 else gap,
        seconds=solution.seconds,
        benchmark=benchmark,
        lower_bound=solution.lower_bound,
        status=solution.status,
        compile_seconds=solution.compile_seconds,
        batch_size=batch_size,
        objective=str(solution.objective),
        objective_value=value,
        seed=entrant.seed,
    )
