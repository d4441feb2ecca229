"""Write a small workbook with every sheet filled in. It solves as it is."""

from datetime import date
from pathlib import Path

from jsspjax.cli.console import show
from jsspjax.cli.main import Parser
from jsspjax.errors import InputError
from jsspjax.files import write_atomically
from jsspjax.formats.planner.template import template_sheets
from jsspjax.formats.workbook_writing import workbook_bytes


def run(arguments: list[str]) -> int:
    parser = Parser("template", __doc__)
    parser.add_argument("file", type=Path, metavar="FILE.xlsx", help="a file that is not there yet")
    path = parser.parse_args(arguments).file
    if path.suffix.lower() != ".xlsx":
        raise InputError(f"{path}: the template is written as .xlsx")
    if path.exists():
        raise InputError(f"{path}: the file exists, and a template never overwrites one")
    write_atomically(path, workbook_bytes(template_sheets(date.today())))
    show(f"Wrote {path}. Next: jsspjax solve {path} --objective tardiness --output plan.xlsx")
    return 0
