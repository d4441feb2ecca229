"""Verify a schedule. The exit status is 0 if it is feasible, and 1 if it is not."""

from jsspjax.cli.console import show
from jsspjax.cli.inputs import (
    add_instance_arguments,
    add_objective_arguments,
    instance_from,
    plan_options,
)
from jsspjax.cli.main import Parser
from jsspjax.cli.summary import reading_lines, show_lines, show_value
from jsspjax.errors import InfeasibleError
from jsspjax.formats.schedules.reading import read_schedule
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.objectives import check_objective


def run(arguments: list[str]) -> int:
    parser = Parser("check", __doc__)
    add_instance_arguments(parser)
    parser.add_argument("schedule", metavar="SCHEDULE", help="a JSON, CSV, Excel or HTML schedule")
    add_objective_arguments(parser)
    options = parser.parse_args(arguments)
    instance = instance_from(options, options.schedule)
    check_objective(options.objective, instance)
    try:
        schedule = read_schedule(instance, options.schedule, **plan_options(options))
    except InfeasibleError as conflict:
        show(f"infeasible: {conflict}")
        return 1
    objective = options.objective
    value, bound = schedule.value(objective), lower_bound(instance, objective)
    figures = {objective: value, "lower bound": bound}
    parts = [f"{name} {show_value(instance, objective, x)}" for name, x in figures.items()]
    parts += ["optimal"] * (value <= bound and not instance._reading.unmodelled)
    if objective != "makespan":
        parts.append(f"makespan {show_value(instance, 'makespan', schedule.makespan)}")
    show(f"feasible: {', '.join(parts)}")
    show_lines([line for line in reading_lines(instance) if line[0] == "left out"])
    return 0
