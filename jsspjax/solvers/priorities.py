"""The priority rules, as formulas that need no JAX to be listed."""

from collections.abc import Callable
from typing import Any, NamedTuple


class Jobs(NamedTuple):
    """For each job, what the rules look at."""

    duration: Any
    next_duration: Any
    """0 for a job on its last operation."""
    work_left: Any
    """With the current operation."""
    total_work: Any
    operations_left: Any
    ready: Any
    weight: Any
    time_left: Any
    """From the operation's earliest start to the job's due date; vast if it has none."""
    due: Any
    mean_duration: Any
    time_in_queue: Any
    time_in_shop: Any
    next_queue: Callable[[], Any]
    """WINQ: the work that waits at the job's next machine, with what is left of the one running."""
    own_queue: Callable[[], tuple[Any, Any]]
    """How many jobs wait at the job's machine, and their work there."""
    now: Any
    tick: Any
    numpy: Any


class Rule(NamedTuple):
    measure: Callable[[Jobs], Any]
    prefers_most: bool
    needs_due_dates: bool = False


_ATC_LOOK_AHEAD = 3.0
# Each later operation is expected to wait for this share of its duration.
_ATC_WAITING = 0.5


def _ratio(part: Any, whole: Any) -> Any:
    return part / whole.clip(1)


def _apparent_tardiness_cost(job: Jobs) -> Any:
    """The log of w / p * exp(-slack / (k * mean p)), after Vepsalainen and Morton 1987."""
    later_work = job.work_left - job.duration
    slack = job.time_left - job.duration - (1 + _ATC_WAITING) * later_work
    urgency = job.numpy.log(_ratio(job.weight, job.duration))
    return urgency - slack.clip(0) / (_ATC_LOOK_AHEAD * job.mean_duration)


def _cost_over_time(job: Jobs) -> Any:
    """COVERT, after Carroll 1965."""
    slack = (job.time_left - job.work_left).clip(0)
    return _ratio(job.weight, job.duration) * (1 - _ratio(slack, 4.0 * job.work_left)).clip(0)


def _hildebrandt(job: Jobs) -> Any:
    """Evolved for flow time: Hildebrandt, Heger and Scholz-Reiter, GECCO 2010.

    It adds counts to times, so it is worked out in the user's unit.
    """
    times = (job.duration.clip(1), job.next_duration, job.next_queue(), job.time_in_queue)
    own, following, queue, waited = (job.tick * time for time in times)
    larger = job.numpy.maximum
    urgency = larger(own - following, own / (job.tick * job.time_in_shop + own)) + 1
    feeding = (following - following / own) * queue
    return own * (feeding + larger(own, job.operations_left - waited) * urgency + 1)


def _ferreira(job: Jobs) -> Any:
    """Evolved for tardiness: Ferreira, Figueira and Amorim, arXiv 2109.03323."""
    slack = (job.time_left - job.work_left).clip(0)
    return job.duration * (2 + _ratio(slack, job.work_left)) + job.next_queue()


def _holthaus(job: Jobs) -> Any:
    return 2 * job.duration + job.next_queue() + job.next_duration


# Each of these gives two rules: the first name prefers the least, and the second the most.
_PAIRS: dict[tuple[str, str], Callable[[Jobs], Any]] = {
    ("SPT", "LPT"): lambda job: job.duration,
    ("SSO", "LSO"): lambda job: job.next_duration,
    ("SRM", "LRM"): lambda job: job.work_left - job.duration,
    ("FOPNR", "MOPNR"): lambda job: job.operations_left,
    ("SPT+SSO", "LPT+LSO"): lambda job: job.duration + job.next_duration,
    ("SPT*TWK", "LPT*TWK"): lambda job: 1.0 * job.duration * job.total_work,
    ("SPT/TWK", "LPT/TWK"): lambda job: _ratio(job.duration, job.total_work),
    ("SPT*TWKR", "LPT*TWKR"): lambda job: 1.0 * job.duration * job.work_left,
    ("SPT/TWKR", "LPT/TWKR"): lambda job: _ratio(job.duration, job.work_left),
}
RULES = {
    name: Rule(measure, prefers_most=name == names[1])
    for names, measure in _PAIRS.items()
    for name in names
} | {
    "MWKR": Rule(lambda job: job.work_left, prefers_most=True),
    "FIFO": Rule(lambda job: job.ready, prefers_most=False),
    "EDD": Rule(lambda job: job.due, False, needs_due_dates=True),
    "SLACK": Rule(lambda job: job.time_left - job.work_left, False, needs_due_dates=True),
    "CR": Rule(lambda job: _ratio(job.time_left, job.work_left), False, needs_due_dates=True),
    "WSPT": Rule(lambda job: _ratio(job.weight, job.duration), prefers_most=True),
    "ATC": Rule(_apparent_tardiness_cost, prefers_most=True, needs_due_dates=True),
    # These two are Holthaus and Rajendran's.
    "PT+WINQ": Rule(lambda job: job.duration + job.next_queue(), prefers_most=False),
    "2PT+WINQ+NPT": Rule(_holthaus, prefers_most=False),
    "COVERT": Rule(_cost_over_time, prefers_most=True, needs_due_dates=True),
    "HILDEBRANDT": Rule(_hildebrandt, prefers_most=False),
    "FERREIRA": Rule(_ferreira, prefers_most=False, needs_due_dates=True),
}

# The paper's columns for these come out only if a job on its last operation goes first.
LAST_OPERATION_FIRST = ("LSO", "LRM")

# Under the others, two jobs keep their order for as long as they wait in one queue.
REORDER_A_QUEUE = ("CR", "ATC", "PT+WINQ", "2PT+WINQ+NPT", "COVERT", "HILDEBRANDT", "FERREIRA")
