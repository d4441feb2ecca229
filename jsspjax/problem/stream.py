"""The literature's endless shop, as its settings."""

import numbers
from dataclasses import dataclass
from typing import Any

from jsspjax.errors import InputError

MAX_JOBS = 100_000_000
MAX_MACHINES = 200
MAX_OPERATIONS = 200
MAX_DURATION = 100_000


@dataclass(frozen=True, kw_only=True)
class Stream:
    """Jobs arrive at random (Poisson), each with a random route and random whole durations.

    Args:
        machines: How many there are.
        utilisation: The share of time that they work in the long run, below 1. The mean time
            between arrivals is mean operations x mean duration / (utilisation x machines).
        operations: The least and the most in a job. By default 2 to 10, or to `machines` if
            there are fewer and no revisits.
        durations: The least and the most.
        due_factor: A job is due at its arrival plus this times its work.
        revisits: Whether a job may return to a machine, though never twice in a row.
        warm_up: The first so many jobs fill the shop, and are not scored.
        jobs: The next so many are scored. Arrivals go on until they are done.

    Examples:
        >>> jsspjax.Stream(utilisation=0.75).mean_gap
        20.0
    """

    machines: int = 10
    utilisation: float = 0.85
    operations: tuple[int, int] | None = None
    durations: tuple[int, int] = (1, 49)
    due_factor: float = 4
    revisits: bool = False
    warm_up: int = 500
    jobs: int = 2000

    def __post_init__(self) -> None:
        _check_count("machines", self.machines, 1, MAX_MACHINES)
        _check_count("jobs", self.jobs, 1, MAX_JOBS)
        _check_count("warm-up jobs", self.warm_up, 0, MAX_JOBS)
        if not (_is_number(self.utilisation) and 0.01 <= self.utilisation < 1):
            raise InputError(
                f"the utilisation is from 0.01 to below 1, not {self.utilisation!r}: "
                "at 1 or more the queues grow for ever"
            )
        if not (_is_number(self.due_factor) and 0 <= self.due_factor <= 100):
            raise InputError(f"the due factor is from 0 to 100, not {self.due_factor!r}")
        longest = MAX_OPERATIONS if self.revisits and self.machines > 1 else self.machines
        usual = (min(2, longest), min(10, longest))
        for name, most in (("operations", MAX_OPERATIONS), ("durations", MAX_DURATION)):
            span = usual if getattr(self, name) is None else getattr(self, name)
            if not isinstance(span, tuple | list) or len(span) != 2:
                raise InputError(f"the {name} are (least, most), not {span!r}")
            _check_count(f"least {name}", span[0], 1, most)
            _check_count(f"most {name}", span[1], span[0], most)
            object.__setattr__(self, name, tuple(map(int, span)))
        if self.route_lengths[1] > longest:
            raise InputError(
                f"a job of {self.route_lengths[1]} operations must return to one of "
                f"{self.machines} machines: allow fewer operations, or more machines and --revisits"
            )

    @property
    def route_lengths(self) -> tuple[int, int]:
        """`operations`, with its default filled in."""
        assert self.operations is not None
        return self.operations

    @property
    def mean_gap(self) -> float:
        """The mean time between two arrivals."""
        work = sum(self.route_lengths) * sum(self.durations) / 4
        return work / (self.utilisation * self.machines)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _check_count(name: str, value: Any, least: int, most: int) -> None:
    if not (_is_number(value) and isinstance(value, numbers.Integral) and least <= value <= most):  # type: ignore[operator]
        raise InputError(f"the {name} must be from {least:,} to {most:,}, not {value!r}")
