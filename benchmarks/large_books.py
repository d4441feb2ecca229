"""Tardiness, time and peak memory on large order books with shifts, each as a whole command.

With --beside, another checkout runs the same commands.
"""

import argparse
import json
import resource
import tempfile
from pathlib import Path

from measuring import run_jsspjax
from order_books import book_with_choices, large_book

from jsspjax.formats.workbook_writing import workbook_bytes

BOOKS = {
    "loose": lambda operations: large_book(operations // 10, 100),
    "tight": lambda operations: large_book(operations // 10, 100, due_each_day=36),
    "choices": lambda operations: book_with_choices(operations // 4, 100, due_each_day=8),
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
parser.add_argument("--books", nargs="+", choices=BOOKS, default=list(BOOKS))
parser.add_argument("--operations", nargs="+", type=int, default=[5000, 20000])
parser.add_argument(
    "--method", nargs="+", default=["search:10", "greedy", "nondelay:EDD", "nondelay:ATC"]
)
parser.add_argument("--beside-method", nargs="+", default=["search:10"])
parser.add_argument("--gigabytes", type=int, default=12, help="a cap on each command's memory")
arguments = parser.parse_args()

resource.setrlimit(resource.RLIMIT_DATA, (arguments.gigabytes << 30,) * 2)
runs = [("here", Path(__file__).parents[1], method) for method in arguments.method]
runs += [("beside", arguments.beside, m) for m in arguments.beside_method if arguments.beside]
with tempfile.TemporaryDirectory() as folder:
    shop, plan = Path(folder, "book.xlsx"), Path(folder, "plan.json")
    for operations, book in ((n, book) for n in arguments.operations for book in arguments.books):
        shop.write_bytes(workbook_bytes(BOOKS[book](operations)))
        for name, checkout, method in runs:
            flags = ("--objective", "tardiness", "--method", method, "--output", plan)
            where = {"PYTHONPATH": str(checkout), "PYTHONSAFEPATH": "1", "JSSPJAX_CACHE": folder}
            cost, found = run_jsspjax("solve", shop, *flags, **where), json.loads(plan.read_text())
            print(
                f"{operations:6} "
                f"{book:8}{name:7}{method:14}{found['objective_value'] / 60:12,.0f} h"
                f"{found['seconds']:7.1f} s,{cost.seconds:6.1f} s in "
                f"all{cost.peak_megabytes:6.0f} MB",
                flush=True,
            )
