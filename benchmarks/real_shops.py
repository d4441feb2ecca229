"""Large shops with shifts, each as a whole command: as JSON, and as a planner's workbook."""

import json
import random
import tempfile
import time
from pathlib import Path

from measuring import run_jsspjax
from order_books import large_book

import jsspjax
from jsspjax.formats.workbook_writing import workbook_bytes

rng = random.Random(0)


def with_daily_shifts(jobs: int, machines: int) -> dict:
    nights = [[day * 1440 + 480, (day + 1) * 1440] for day in range((jobs + machines) // 4)]
    routes = (rng.sample(range(machines), machines) for _ in range(jobs))
    return {
        "jobs": [{"operations": [[m, rng.randint(1, 99)] for m in route]} for route in routes],
        "machines": [{"name": machine, "closed": nights} for machine in range(machines)],
    }


def timed(name: str, *command: object, cache: str) -> None:
    cost = run_jsspjax(*command, JSSPJAX_CACHE=cache)
    print(f"{name:44}{cost.seconds:6.1f} s {cost.peak_megabytes:6.0f} MB", flush=True)


for shape in ((100, 100), (1000, 100)):
    with tempfile.TemporaryDirectory() as folder:
        shop, plan = Path(folder, "shop.json"), Path(folder, "plan.json")
        shop.write_text(json.dumps(with_daily_shifts(*shape)))
        size = f"{shape[0] * shape[1]:,} operations"
        timed(f"{size}, solve", "solve", shop, "--output", plan, cache=folder)
        timed(f"{size}, check", "check", shop, plan, cache=folder)
with tempfile.TemporaryDirectory() as folder:
    shop = Path(folder, "shop.xlsx")
    for orders in (200, 2000):
        shop.write_bytes(workbook_bytes(large_book(orders)))
        began = time.perf_counter()
        jsspjax.read(shop)
        print(f"{f'{orders:,} orders, read':44}{time.perf_counter() - began:6.1f} s", flush=True)
    outputs = ("--output", Path(folder, "plan.xlsx"), "--gantt", Path(folder, "plan.html"))
    timed("2,000 orders, to a workbook and a page", "solve", shop, *outputs, cache=folder)
