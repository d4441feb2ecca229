"""Say why the late orders of a plan are late."""

from jsspjax.cli.console import show
from jsspjax.cli.inputs import add_instance_arguments, instance_from, plan_options
from jsspjax.cli.main import Parser
from jsspjax.errors import InfeasibleError, InputError
from jsspjax.formats.schedules.reading import label_key, read_schedule
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.instance import Instance, require_due_dates, shop_of
from jsspjax.problem.labels import some_of
from jsspjax.problem.shop import UNSET


def run(arguments: list[str]) -> int:
    parser = Parser("explain", __doc__)
    add_instance_arguments(parser)
    parser.add_argument("plan", metavar="PLAN", help="a JSON, CSV, Excel or HTML schedule")
    parser.add_argument("--job", metavar="NAME", help="one order (default: all that are late)")
    parser.add_argument("--due-factor", metavar="F", help="as the plan was made with")
    options = parser.parse_args(arguments)
    instance = instance_from(options, options.plan)
    require_due_dates(instance, "explain")
    job = None if options.job is None else _job_named(instance, options.job)
    try:
        explainer = Explainer(read_schedule(instance, options.plan, **plan_options(options)))
    except InfeasibleError as conflict:
        raise InputError(f"{options.plan} is no plan of {instance.name}: {conflict}") from None
    due = shop_of(instance).due
    assert due is not None
    if job is not None and due[job] == UNSET:
        show(f"Order {instance.job_labels[job]} has no due date, so it cannot be late.")
        return 0
    analysis = explainer.analysis
    found = analysis.late_jobs() if job is None else [analysis.of(job, int(due[job]))]
    for number, late in enumerate(found):
        if number:
            show()
        for sentence in (*explainer.sentences(late), *explainer.of_components(late)):
            show(sentence)
    if not found:
        show("No order is late.")
    return 0


def _job_named(instance: Instance, name: str) -> int:
    keys = list(map(label_key, instance.job_labels))
    for spelt in (str, str.casefold):
        if spelt(label_key(name)) in (listed := list(map(spelt, keys))):
            return listed.index(spelt(label_key(name)))
    raise InputError(f"--job: {instance.name} has no job {name!r}; it has {some_of(keys, 8)}")
