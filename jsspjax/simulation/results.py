"""What a simulation gives."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from jsspjax.problem.forecasts import JobForecast
from jsspjax.problem.solution import Solution


class Run(NamedTuple):
    instance: str
    method: str
    run: int
    objective: str
    objective_value: float
    makespan: float
    mean_flow: float
    mean_tardiness: float

    @property
    def seed(self) -> int | None:
        """It is no field, since programs unpack these eight."""
        return getattr(self, "policy_seed", None)


class SeedRun(Run):
    """A run of one of a policy's several seeds."""

    policy_seed: int


def run_of(seed: int | None, *fields: Any) -> Run:
    if seed is None:
        return Run(*fields)
    run = SeedRun(*fields)
    run.policy_seed = seed
    return run


def as_row(run: Run) -> dict[str, Any]:
    return run._asdict() | {"seed": run.seed}


class Cost(NamedTuple):
    """Of one method, over all shops and runs."""

    seconds: float
    decisions: int
    operations: int


@dataclass(frozen=True, kw_only=True)
class Simulation:
    """What `simulate` returns. Times are in the shop's unit.

    Args:
        results: A named tuple for each shop, method and run, in that order: `instance`, `method`,
            `run`, `objective`, `objective_value`, `makespan`, `mean_flow` and `mean_tardiness`.
            The two means have no weights. Its attribute `seed` is that of the policy's training,
            if it is one of several seeds. `jobs` and `first_runs` are then of the first seed.
        jobs: A named tuple for each shop, method and job, unless the shop is a stream:
            `instance`, `method`, `job`, `on_time` (the share of runs), and `p50` and `p90`, the
            times by which it is complete in half and in nine tenths of the runs.
        first_runs: For each method, its first run of the first shop, for `write_schedule` and
            `write_gantt`. Its instance is the shop as it turned out, and it has passed the
            feasibility check against that. A stream has these only with `keep_first_runs`.
        costs: For each method: its `seconds` without compilation, its `decisions`, and the
            `operations` that it started.
        compile_seconds: The wait for compilation.

    Examples:
        >>> shop = jsspjax.Instance([{"due": 5, "operations": [(0, 3)]}])
        >>> simulation = jsspjax.simulate(shop, "nondelay:SPT")
        >>> simulation.jobs[0].on_time, simulation.first_runs["nondelay:SPT"].makespan
        (1.0, 3)
    """

    results: list[Run] = field(repr=False)
    jobs: list[JobForecast] = field(repr=False)
    first_runs: dict[str, Solution] = field(repr=False)
    costs: dict[str, Cost]
    compile_seconds: float
