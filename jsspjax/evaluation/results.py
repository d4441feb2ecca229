"""One method's outcome on one instance."""

from dataclasses import dataclass

from jsspjax.problem.instance import Time
from jsspjax.problem.solution import Solution


@dataclass(frozen=True, kw_only=True)
class Result:
    instance: str
    jobs: int
    machines: int
    method: str
    makespan: Time | None
    """None if a solver found no schedule in its time."""
    best_known: Time | None
    gap_percent: float | None
    """To the best known makespan."""
    seconds: float
    """Without compilation."""
    benchmark: str
    lower_bound: Time
    status: str
    compile_seconds: float


def result_of(solution: Solution, benchmark: str, method: str) -> Result:
    instance, makespan = solution.instance, solution.makespan
    known = instance.best_known
    return Result(
        instance=instance.name,
        jobs=instance.num_jobs,
        machines=instance.num_machines,
        method=method,
        makespan=makespan,
        best_known=known,
        gap_percent=100 * (makespan - known) / known if known and makespan is not None else None,
        seconds=solution.seconds,
        benchmark=benchmark,
        lower_bound=solution.lower_bound,
        status=solution.status,
        compile_seconds=solution.compile_seconds,
    )
