"""How long a user waits for a first result, with an empty cache.

With --beside, another checkout runs the same commands by turns.
"""

import argparse
import os
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import run_jsspjax
from order_books import book_with_choices

from jsspjax.formats.workbook_writing import workbook_bytes


def first_update(folder: Path, where: dict[str, str]) -> float:
    """Until the default run writes its first row."""
    began, metrics = time.perf_counter(), folder / "run" / "metrics.jsonl"
    command = [sys.executable, "-m", "jsspjax", "train", "--out", str(metrics.parent)]
    process = subprocess.Popen(command, env=os.environ | where, stderr=subprocess.DEVNULL)
    while process.poll() is None and not (metrics.exists() and metrics.stat().st_size):
        time.sleep(0.05)
    waited = time.perf_counter() - began
    process.send_signal(signal.SIGKILL)
    process.wait()
    return waited


def first_solve(folder: Path, where: dict[str, str]) -> float:
    """All of the command but the five seconds of its search."""
    shop = folder / "book.xlsx"
    shop.write_bytes(workbook_bytes(book_with_choices(100, due_each_day=14)))
    return run_jsspjax("solve", shop, "--objective", "tardiness", **where).seconds - 5


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--beside", type=Path, metavar="CHECKOUT")
parser.add_argument("--turns", type=int, default=3)
arguments = parser.parse_args()
checkouts = {"here": Path(__file__).parents[1], "beside": arguments.beside}
for wait in (first_solve, first_update):
    seconds = {name: [] for name, checkout in checkouts.items() if checkout}
    for name in [*seconds] * arguments.turns:
        with tempfile.TemporaryDirectory() as folder:
            where = {"PYTHONPATH": str(checkouts[name]), "PYTHONSAFEPATH": "1"}
            seconds[name].append(wait(Path(folder), where | {"JSSPJAX_CACHE": f"{folder}/cache"}))
    print(wait.__name__, *(f"{name} {statistics.median(x):.1f} s" for name, x in seconds.items()))
