"""Verify a schedule. The exit status is 0 if it is feasible, and 1 if it is not."""

from jsspjax.cli.console import show
from jsspjax.cli.inputs import (
    add_instance_arguments,
    add_objective_arguments,
    instance_from,
    plan_options,
)
from jsspjax.cli.main import Parser
from jsspjax.cli.summary import doubt_lines, reading_lines, show_lines, show_value
from jsspjax.errors import InfeasibleError
from jsspjax.formats.schedules.reading import read_schedule
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.instance import check_objective, is_read_whole
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES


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
        show(f"infeasible: {conflict}")
        return 1
    show_lines(doubt_lines(instance))
    value, bound = schedule.value(objective.name), lower_bound(instance, objective)
    figures = {objective.name: value, "lower bound": bound}
    parts = [f"{name} {show_value(instance, objective, x)}" for name, x in figures.items()]
    parts += ["optimal"] * (value <= bound and is_read_whole(instance))
    if objective.is_sum:
        parts.append(f"makespan {show_value(instance, MAKESPAN, schedule.makespan)}")
    show(f"feasible: {', '.join(parts)}")
    show_lines([line for line in reading_lines(instance) if line[0] == "left out"])
    return 0
