"""Verify a schedule. The exit status is 0 if it is feasible, and 1 if it is not."""

from jsspjax.cli.console import show, show_all, show_lines
from jsspjax.cli.inputs import (
    add_instance_arguments,
    add_objective_arguments,
    instance_from,
    plan_options,
)
from jsspjax.cli.main import Parser
from jsspjax.errors import InfeasibleError
from jsspjax.formats.schedules.reading import read_schedule
from jsspjax.planning.summary import doubt_lines, late_lines, reading_lines, show_value
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.feasibility import MOST_CONFLICTS
from jsspjax.problem.instance import check_objective, is_read_whole
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES
from jsspjax.problem.schedule import placement_of


def run(arguments: list[str]) -> int:
    parser = Parser("check", __doc__)
    add_instance_arguments(parser)
    parser.add_argument("schedule", metavar="SCHEDULE", help="a JSON, CSV, Excel or HTML schedule")
    add_objective_arguments(parser)
    options = parser.parse_args(arguments)
    instance = instance_from(options, options.schedule)
    objective = OBJECTIVES[options.objective]
    check_objective(objective, instance)
    try:
        schedule = read_schedule(instance, options.schedule, **plan_options(options))
    except InfeasibleError as conflict:
        conflicts = [conflict, *getattr(conflict, "__notes__", ())]
        show_all(f"infeasible: {text}" for text in conflicts)
        if len(conflicts) >= MOST_CONFLICTS:
            show(f"These are the first {MOST_CONFLICTS} conflicts.")
        return 1
    show_lines(doubt_lines(instance))
    value, bound = schedule.value(objective.name), lower_bound(schedule.instance, objective)
    figures = {objective.name: value, "lower bound": bound}
    parts = [f"{name} {show_value(instance, objective, x)}" for name, x in figures.items()]
    parts += ["optimal"] * (value <= bound and is_read_whole(instance))
    if objective.is_sum:
        parts.append(f"makespan {show_value(instance, MAKESPAN, schedule.makespan)}")
    show(f"feasible: {', '.join(parts)}")
    if placement_of(schedule).is_late.any():
        show_lines(late_lines(schedule))
    show_lines([line for line in reading_lines(instance) if line[0] == "left out"])
    return 0
