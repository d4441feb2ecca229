"""What `solve` and `check` say about a schedule."""

from collections import Counter

from jsspjax.formats.planner.roles import ROLES, Role
from jsspjax.problem.analysis import bottleneck
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.instance import (
    Instance,
    best_known_value,
    date_at,
    left_aside,
    problem_of,
    reading_of,
    shop_of,
)
from jsspjax.problem.objectives import MAKESPAN, TARDINESS, Objective, objective_named
from jsspjax.problem.replanning import Replanning
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_date, show_time

_NAMED_JOBS = 5
_EXPLAINED_JOBS = 20


def show_value(instance: Instance, objective: Objective, value: float) -> str:
    return show_time(value, clock=instance.clock and objective.is_time)


def doubt_lines(instance: Instance) -> list[tuple[str, str]]:
    return [("in doubt", doubt) for doubt in reading_of(instance).doubts]


def reading_lines(instance: Instance) -> list[tuple[str, str]]:
    """What was assumed of the file, and what of it is not in the plan."""
    reading, lines = reading_of(instance), []
    if instance.origin:
        start = " ".join(filter(None, (show_date(instance.origin), problem_of(instance).zone)))
        lines.append(("starts", f"{start} ({reading.start})" if reading.start else start))
    notable = (use for use in reading.columns if not ROLES.get(use.role, Role()).is_obvious)
    if more := [f"{use.heading!r} as {use.role}" for use in notable]:
        lines.append(
            ("also read", f"{', '.join(dict.fromkeys(more))} (--ignore HEADING leaves one out)")
        )
    lines += [("note", note) for note in dict.fromkeys(reading.notes)]
    if reading.unused:
        lines.append(("unused", ", ".join(reading.unused)))
    if reading.unmodelled:
        left_out = ", ".join(reading.unmodelled)
        lines.append(
            ("left out", f"{left_out}: not modelled, so the plan and any proof leave that out")
        )
    return lines


def size_of(instance: Instance) -> str:
    size = f"{instance.num_jobs} jobs, {instance.num_machines} machines"
    return f"{instance.name} ({size}, {instance.num_operations} operations)"


def summary_of(solution: Solution) -> dict[str, str]:
    instance, schedule = solution.instance, solution.schedule
    objective = objective_named(solution.objective)
    lines = {"instance": size_of(instance), "method": solution.method}
    if solution.policy:
        lines["policy"] = solution.policy
    for shown in dict.fromkeys([objective, MAKESPAN]):
        lines[shown.name] = (
            show_value(instance, shown, schedule.value(shown.name))
            if schedule
            else "no solution found in time"
        )
    lines["lower bound"] = show_value(instance, objective, solution.lower_bound)
    if solution.status == "optimal":
        lines["gap"] = "0% (optimal)"
    elif schedule and solution.lower_bound:
        lines["gap"] = (
            f"{schedule.value(objective.name) / solution.lower_bound - 1:.2%} to the bound"
        )
        if problem_of(instance).left_out:
            lines["gap"] += " of the shop without what is left out"
    if (known := best_known_value(instance, objective)) is not None:
        lines["best known"] = show_value(instance, objective, known)
    if schedule:
        if instance.origin:
            lines["ends"] = show_date(date_at(instance, schedule.makespan))
        if shop_of(instance).due is not None:
            lines["late jobs"] = _late_jobs(schedule, objective)
        machine, load = bottleneck(schedule)
        end = (
            problem_of(instance)
            .shop.calendars[machine]
            .open_time(placement_of(schedule).ends.max().item())
        )
        kind = "its open" if shop_of(instance).closed else "the"
        busy = (
            f", busy {load / problem_of(instance).scale.to_unit(end):.0%} of {kind} time"
            if end
            else ""
        )
        work = show_time(load, clock=instance.clock)
        lines["bottleneck"] = f"machine {instance.machine_labels[machine]} (work {work}{busy})"
    if aside := left_aside(instance):
        lines["left aside"] = aside
    lines["time"] = f"{solution.seconds:.2f} s, and {solution.compile_seconds:.1f} s to start up"
    return lines


def change_lines(solution: Solution, again: Replanning, move_cost: float) -> list[tuple[str, str]]:
    started = len(again.started)
    instance, kinds = solution.instance, Counter(change.kind for change in solution.changes or ())
    disturbed, waiting = (
        kinds["machine"] + kinds["order"],
        instance.num_operations - started - kinds["new"],
    )
    cost = show_value(instance, objective_named(solution.objective), move_cost)
    moved = f"{started} operations kept, {disturbed + kinds['time']} moved, {kinds['new']} new"
    price = f"a move costs {cost} (--move-cost; 0 plans freely)"
    lines = [
        ("changes", moved if kinds else f"{moved}: the plan stays as it is"),
        ("disturbed", f"{disturbed} of {waiting} waiting operations; {price}"),
    ]
    held = {"frozen": len(again.frozen), "locked": len(again.locked)}
    return lines + [(name, f"{count} operations") for name, count in held.items() if count]


def lateness_lines(solution: Solution) -> list[tuple[str, str]]:
    if solution.schedule is None or not placement_of(solution.schedule).is_late.any():
        return []
    explainer = Explainer(solution.schedule)
    late = explainer.analysis.late_jobs(_EXPLAINED_JOBS)
    lines = [("why late", explainer.line(one)) for one in late]
    if more := int(placement_of(solution.schedule).is_late.sum()) - len(late):
        lines.append(
            ("why late", f"{more:,} more are in the workbook, the page and `jsspjax explain`")
        )
    return lines


def late_lines(schedule: Schedule) -> list[tuple[str, str]]:
    """Of a schedule that has late jobs."""
    instance, explainer = schedule.instance, Explainer(schedule)
    lines = [
        ("late jobs", _late_jobs(schedule, TARDINESS)),
        ("tardiness", show_value(instance, TARDINESS, schedule.value(TARDINESS))),
    ]
    late = explainer.analysis.late_jobs(_EXPLAINED_JOBS)
    return lines + [
        ("late", f"{instance.job_labels[x.job]} by {explainer.length(x.steps)}") for x in late
    ]


def _late_jobs(schedule: Schedule, objective: Objective) -> str:
    labels = schedule.instance.job_labels
    late = [
        str(label)
        for label, is_late in zip(labels, placement_of(schedule).is_late, strict=True)
        if is_late
    ]
    if not late:
        return "none"
    named = ", ".join(late[:_NAMED_JOBS]) + ", ..." * (len(late) > _NAMED_JOBS)
    advice = "; --objective tardiness plans for the due dates" * (not objective.is_sum)
    return f"{len(late)} of {len(labels)} ({named}){advice}"
