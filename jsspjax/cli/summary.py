"""What `solve` and `check` say about a schedule."""

from jsspjax.problem.analysis import bottleneck
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import is_time
from jsspjax.problem.schedule import Schedule
from jsspjax.problem.solution import Solution
from jsspjax.problem.times import show_time

_NAMED_JOBS = 5


def show_value(instance: Instance, objective: str, value: float) -> str:
    return show_time(value, clock=instance.clock and is_time(objective))


def summary_of(solution: Solution) -> dict[str, str]:
    instance, schedule, objective = solution.instance, solution.schedule, solution.objective
    size = f"{instance.num_jobs} jobs, {instance.num_machines} machines"
    lines = {
        "instance": f"{instance.name} ({size}, {instance.num_operations} operations)",
        "method": solution.method,
    }
    for name in dict.fromkeys([objective, "makespan"]):
        lines[name] = (
            show_value(instance, name, schedule.value(name))
            if schedule
            else "no solution found in time"
        )
    lines["lower bound"] = show_value(instance, objective, solution.lower_bound)
    if solution.status == "optimal":
        lines["gap"] = "0% (optimal)"
    elif schedule and solution.lower_bound:
        lines["gap"] = f"{schedule.value(objective) / solution.lower_bound - 1:.2%} to the bound"
    if (known := instance._best_known_for(objective)) is not None:
        lines["best known"] = show_value(instance, objective, known)
    if schedule:
        if instance._shop.due is not None:
            lines["late jobs"] = _late_jobs(schedule, objective)
        machine, load = bottleneck(schedule)
        busy = f", busy {load / schedule.makespan:.0%} of the time" if schedule.makespan else ""
        work = show_time(load, clock=instance.clock)
        lines["bottleneck"] = f"machine {instance.machine_labels[machine]} (work {work}{busy})"
    lines["time"] = f"{solution.seconds:.2f} s, and {solution.compile_seconds:.1f} s to start up"
    return lines


def _late_jobs(schedule: Schedule, objective: str) -> str:
    labels = schedule.instance.job_labels
    late = [str(label) for label, is_late in zip(labels, schedule._is_late, strict=True) if is_late]
    if not late:
        return "none"
    named = ", ".join(late[:_NAMED_JOBS]) + ", ..." * (len(late) > _NAMED_JOBS)
    advice = "; --objective tardiness plans for the due dates" * (objective == "makespan")
    return f"{len(late)} of {len(labels)} ({named}){advice}"
