"""What `search:10` gains on its start: for the makespan with shifts, and on a long kept plan.

To measure another checkout, put it on PYTHONPATH.
"""

import random
import tempfile
from datetime import timedelta
from pathlib import Path

from order_books import MONDAY, large_book

import jsspjax
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.runtime.cache import use_program_cache


def with_shifts(staggered: bool) -> jsspjax.Instance:
    """200 jobs on 100 machines, which close for a third of each day: together, or in turns."""
    rng = random.Random(100)
    jobs = [[(m, rng.randint(1, 99)) for m in rng.sample(range(100), 100)] for _ in range(200)]
    machines = []
    for machine in range(100):
        begins = range(machine % 3 * 480 * staggered, 40 * 1440, 1440)
        machines.append({"name": machine, "closed": [(x, x + 480) for x in begins]})
    return jsspjax.Instance(jobs, machines=machines)


def the_next_morning(folder: Path) -> tuple[jsspjax.Instance, dict]:
    """A book of 5,000 operations, in which 15 orders have become urgent, and 10 more have come."""
    rng, book, now = random.Random(100), large_book(500, 100, 30), MONDAY + timedelta(1)
    file, plan, due = folder / "book.xlsx", folder / "plan.json", now + timedelta(3)
    file.write_bytes(workbook_bytes(book))
    first = jsspjax.solve(jsspjax.read(file), "search:1it", objective="tardiness")
    jsspjax.write_schedule(first, plan)
    for order in rng.sample(book["Orders"][1:], 15):
        order[-1] = due
    for name in (f"R{number}" for number in range(10)):
        book["Orders"].append([name, 10, now, due])
        route = enumerate(rng.sample(range(40), 10), 1)
        book["Steps"] += [[name, 10 * step, f"M{machine}", 10, 1.5] for step, machine in route]
    file.write_bytes(workbook_bytes(book))
    return jsspjax.read(file), {"objective": "tardiness", "keep": plan, "now": now}


def show(name: str, shop: jsspjax.Instance, given: dict) -> None:
    values = []
    jsspjax.solve(shop, "search:10", on_progress=lambda _, x: values.append(x), **given)
    print(f"{name:20}from {values[0]:12,.0f} to {values[-1]:12,.0f}", flush=True)


use_program_cache()
show("shifts together", with_shifts(staggered=False), {})
show("shifts in turns", with_shifts(staggered=True), {})
with tempfile.TemporaryDirectory() as folder:
    show("a kept plan", *the_next_morning(Path(folder)))
