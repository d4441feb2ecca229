"""Say when a new order can be delivered without harming another."""

from pathlib import Path

from jsspjax.cli.console import show_lines
from jsspjax.cli.inputs import (
    add_instance_arguments,
    add_schedule_outputs,
    check_output,
    check_schedule_outputs,
    instance_from,
    now_from,
    plan_options,
    write_results,
    write_schedule_outputs,
)
from jsspjax.cli.main import Parser, set_up_jax
from jsspjax.errors import InputError
from jsspjax.formats.cells import as_label
from jsspjax.formats.dates import as_date, is_date
from jsspjax.formats.options import ReadOptions
from jsspjax.planning.promising import DEFAULT_NAME, Enquiry, promise_lines, promised
from jsspjax.planning.summary import doubt_lines, reading_lines
from jsspjax.solvers.solve import DEFAULT_METHOD


def run(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    if (now := now_from(options)) is None:
        raise InputError("promise needs --now, the time up to which the plan has been carried out")
    check_schedule_outputs(options, options.file, options.keep)
    for source in filter(None, (options.file, options.keep, options.mapping, options.edits)):
        if options.json:
            check_output(options.json, source)
    instance = instance_from(options, options.keep)
    due = as_date(options.due, options.dates) if is_date(options.due or "") else options.due
    asked = Enquiry(as_label(options.name), as_label(options.product), options.quantity, due)
    set_up_jax()
    settings = ReadOptions(**plan_options(options))
    answer = promised(
        instance, options.keep, now, asked, options.method, options.freeze, options.seed, settings
    )
    left_out = [line for line in reading_lines(instance) if line[0] == "left out"]
    show_lines(doubt_lines(instance) + promise_lines(answer) + left_out)
    write_schedule_outputs(options, answer.solution)
    if options.json:
        fields = ["completion", "completion_date", "order"]
        fields += [] if answer.due is None else ["due", "completion_for_due"]
        payers = {} if answer.due is None else {"payers": [x._asdict() for x in answer.payers]}
        write_results(options.json, **{name: getattr(answer, name) for name in fields}, **payers)
    return 0


def _parser() -> Parser:
    parser = Parser("promise", __doc__)
    add_instance_arguments(parser)
    add = parser.add_argument
    add("--keep", required=True, metavar="PLAN", help="the plan that is being worked to")
    add("--product", required=True, metavar="NAME", help="the routing, or a job to copy")
    add("--quantity", required=True, type=float, metavar="N", help="how many pieces")
    add("--due", metavar="DATE", help="say who would pay for this date")
    add("--name", default=DEFAULT_NAME, help=f"of the new order (default: {DEFAULT_NAME})")
    add("--freeze", metavar="TIME", help="what the plan starts so soon stays too, as in 8h")
    add("--method", default=DEFAULT_METHOD, help=f"search or cpsat (default: {DEFAULT_METHOD})")
    add("--seed", type=int, default=0, metavar="N", help="decides every random choice")
    add("--json", type=Path, metavar="FILE", help="write the answer")
    add_schedule_outputs(parser, "the plan that harms no other order")
    return parser
