"""A job's lateness and its causes, in words."""

from collections.abc import Iterator

from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.instance import problem_of, reading_of, show_moment
from jsspjax.problem.labels import some_of
from jsspjax.problem.lateness import Cause, Lateness, LatenessAnalysis
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.times import show_time

_DEEPEST_COMPONENT = 10


class Explainer:
    def __init__(self, schedule: Schedule) -> None:
        self.analysis, self._instance = LatenessAnalysis(schedule), schedule.instance
        self._completions = placement_of(schedule).completions.tolist()
        self._made_at = show_moment(self._instance, reading_of(self._instance).history.now)
        self._units = unit_labels(self._instance)
        self._to_unit = problem_of(self._instance).scale.to_unit
        self._has_absences = any(map(len, placement_of(schedule).shop.resource_spans or ()))

    def length(self, steps: float) -> str:
        return show_time(self._to_unit(steps), clock=self._instance.clock)

    def moment(self, steps: float) -> str:
        return show_moment(self._instance, self._to_unit(steps))

    def machine_of(self, cause: Cause) -> str | None:
        return None if cause.unit is None else self._units[cause.unit]

    def jobs_of(self, cause: Cause, most: int = 3) -> str:
        return some_of(
            (self._instance.job_labels[job] for job, _ in cause.jobs.most_common()), most
        )

    def _resources_of(self, cause: Cause) -> str:
        names = [problem_of(self._instance).resources[one].name for one in cause.resources]
        skill = reading_of(self._instance).skills.get(frozenset(names))
        listed = some_of(names, 4, " or ")
        return f"someone for {skill} ({listed})" if skill else listed

    def phrase(self, cause: Cause) -> str:
        machine, jobs = self.machine_of(cause), self.jobs_of(cause)
        return {
            "overdue": "already overdue when the plan starts",
            "finished": "waiting after a step that is finished",
            "past": f"not started by {self._made_at}, when the plan was made",
            "release": "released too late for its own work",
            "closed": "closed time" + ", or its people's time off" * self._has_absences,
            "resource": f"waiting for {self._resources_of(cause)}" + f" behind {jobs}" * bool(jobs),
            "load": f"sharing a load of {machine} with {jobs}",
            "component": f"waiting for its component {jobs}",
            "queue": f"waiting for {machine} behind {jobs}",
            "setup": f"set-ups on {machine}",
            "fixed": f"its fixed start on {machine}",
            "held": f"not started though {machine or 'its machine'} was free",
        }[cause.kind]

    def line(self, late: Lateness, most: int = 4) -> str:
        """The smaller causes are added up, so that the line still comes to the lateness."""
        parts = [f"{self.length(cause.steps)} {self.phrase(cause)}" for cause in late.causes]
        if len(parts) > most:
            rest = sum(cause.steps for cause in late.causes[most - 1 :])
            parts[most - 1 :] = [f"{self.length(rest)} from {len(parts) - most + 1} other causes"]
        name = self._instance.job_labels[late.job]
        return f"{name} is {self.length(late.steps)} late: {'; '.join(parts)}"

    def sentences(self, late: Lateness) -> Iterator[str]:
        name, end = self._instance.job_labels[late.job], self.moment(self._completions[late.job])
        if not late.steps:
            due = self.moment(late.due)
            yield f"Order {name} is on time: it is due at {due}, and complete at {end}."
            return
        yield (
            f"Order {name} is due at {self.moment(late.due)} and complete at {end}, "
            f"so it is {self.length(late.steps)} late."
        )
        yield from (
            f"{self.length(cause.steps)} of that is {self._clause(cause)}." for cause in late.causes
        )

    def _clause(self, cause: Cause) -> str:
        is_clause = cause.kind in ("overdue", "past", "release", "held")
        return f"because it is {self.phrase(cause)}" if is_clause else self.phrase(cause)

    def of_components(self, late: Lateness) -> Iterator[str]:
        """Why the component that held it up was no earlier, and so on down."""
        for _ in range(_DEEPEST_COMPONENT):
            cause = next((cause for cause in late.causes if cause.kind == "component"), None)
            if cause is None:
                return
            (job,) = cause.jobs
            late = self.analysis.of(job, max(self._completions[job] - cause.steps, 0))
            reasons = (f"{self.length(one.steps)} {self.phrase(one)}" for one in late.causes)
            yield (
                f"The component {self._instance.job_labels[job]} is complete at "
                f"{self.moment(self._completions[job])}. Its last {self.length(late.steps)} are: "
                f"{'; '.join(reasons)}."
            )
