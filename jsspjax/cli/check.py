"""Verify a schedule. The exit status is 0 if it is feasible, and 1 if it is not."""

from jsspjax.cli.console import show
from jsspjax.cli.inputs import add_instance_arguments, instance_from
from jsspjax.cli.main import Parser
from jsspjax.errors import InfeasibleError
from jsspjax.formats.schedules.reading import read_schedule
from jsspjax.problem.bounds import lower_bound
from jsspjax.problem.times import show_time


def run(arguments: list[str]) -> int:
    parser = Parser("check", __doc__)
    add_instance_arguments(parser)
    parser.add_argument("schedule", metavar="SCHEDULE", help="a JSON, CSV or Excel schedule")
    options = parser.parse_args(arguments)
    instance = instance_from(options)
    try:
        schedule = read_schedule(instance, options.schedule, encoding=options.encoding)
    except InfeasibleError as conflict:
        show(f"infeasible: {conflict}")
        return 1
    makespan, bound = (
        show_time(time, clock=instance.clock) for time in (schedule.makespan, lower_bound(instance))
    )
    show(f"feasible: makespan {makespan}, lower bound {bound}" + ", optimal" * (makespan == bound))
    return 0
