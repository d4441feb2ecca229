"""Write a small workbook with every sheet filled in. It solves as it is."""

from pathlib import Path

from jsspjax.cli.console import show
from jsspjax.cli.main import Parser
from jsspjax.formats.planner.template import template


def run(arguments: list[str]) -> int:
    parser = Parser("template", __doc__)
    parser.add_argument("file", type=Path, metavar="FILE.xlsx", help="a file that is not there yet")
    path = parser.parse_args(arguments).file
    template(path)
    show(f"Wrote {path}. Next: jsspjax solve {path} --objective tardiness --output plan.xlsx")
    return 0
