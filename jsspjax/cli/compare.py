"""Set plans side by side: their totals, and then each order's completion and lateness."""

from pathlib import Path
from typing import get_args

from jsspjax.cli.console import show, show_table
from jsspjax.cli.inputs import check_output, plan_options, write_results
from jsspjax.cli.main import Parser
from jsspjax.formats.options import DateOrder
from jsspjax.planning.comparing import compare, comparison_tables


def run(arguments: list[str]) -> int:
    parser = Parser("compare", __doc__)
    add = parser.add_argument
    add("plans", nargs="+", metavar="PLAN", help="two or more JSON, CSV, Excel or HTML schedules")
    add("--json", type=Path, metavar="FILE", help="write the comparison")
    add("--encoding", metavar="NAME", help="a code page, such as cp1250")
    add("--dates", choices=get_args(DateOrder), help="how to read 03/04/2027")
    add("--zone", metavar="NAME", help="the time zone of plans that name none")
    options = parser.parse_args(arguments)
    for plan in options.plans if options.json else ():
        check_output(options.json, plan)
    comparison = compare(*options.plans, **plan_options(options))
    totals, orders = comparison_tables(comparison)
    show_table(totals[0], totals[1:], text_columns=1)
    show()
    show_table(orders[0], orders[1:], text_columns=1)
    if options.json:
        by_order = {
            name: [one and one._asdict() for one in deliveries]
            for name, deliveries in comparison.orders.items()
        }
        write_results(
            options.json, plans=comparison.plans, totals=comparison.totals, orders=by_order
        )
    return 0
