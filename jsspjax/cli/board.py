"""Open a planning board in the browser, on this machine only."""

from jsspjax.cli.inputs import add_instance_arguments, now_from, read_settings
from jsspjax.cli.main import Parser, set_up_jax
from jsspjax.problem.objectives import OBJECTIVES
from jsspjax.web.server import DEFAULT_METHOD, board


def run(arguments: list[str]) -> int:
    parser = Parser("board", __doc__)
    add_instance_arguments(parser)
    add = parser.add_argument
    add("--plan", metavar="PLAN", help="a plan to start from (default: the board makes one)")
    add("--port", type=int, default=0, metavar="N", help="default: any that is free")
    add("--folder", metavar="DIR", help="for the scenarios (default: beside the shop)")
    add("--objective", choices=list(OBJECTIVES), help="default: the plan's, or else tardiness")
    add("--method", default=DEFAULT_METHOD, help=f"after each edit (default: {DEFAULT_METHOD})")
    add("--freeze", metavar="TIME", help="what the plan starts so soon stays, as in 8h")
    options = parser.parse_args(arguments)
    own = {x: getattr(options, x) for x in ("port", "folder", "objective", "method", "freeze")}
    settings = read_settings(options)
    settings |= {"now": now_from(options), "instance": options.instance}
    set_up_jax()
    board(options.file, options.plan, **own, **settings)
    return 0
