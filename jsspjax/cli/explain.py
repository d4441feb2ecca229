"""Say why the late orders of a plan are late."""

from jsspjax.cli.console import show_all
from jsspjax.cli.inputs import add_instance_arguments, instance_from, now_from, plan_options
from jsspjax.cli.main import Parser
from jsspjax.errors import InfeasibleError, InputError
from jsspjax.formats.schedules.reading import read_schedule
from jsspjax.planning.explaining import explanation
from jsspjax.problem.instance import require_due_dates


def run(arguments: list[str]) -> int:
    parser = Parser("explain", __doc__)
    add_instance_arguments(parser)
    parser.add_argument("plan", metavar="PLAN", help="a JSON, CSV, Excel or HTML schedule")
    parser.add_argument("--job", metavar="NAME", help="one order (default: all that are late)")
    parser.add_argument("--due-factor", metavar="F", help="as the plan was made with")
    options = parser.parse_args(arguments)
    instance = instance_from(options, options.plan)
    require_due_dates(instance, "explain")
    try:
        schedule = read_schedule(instance, options.plan, **plan_options(options))
    except InfeasibleError as conflict:
        raise InputError(f"{options.plan} is no plan of {instance.name}: {conflict}") from None
    show_all(explanation(schedule, options.job, now_from(options)))
    return 0
