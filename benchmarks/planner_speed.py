"""The time to read a database's tables, and to forecast a plan's dates."""

import csv
import random
import tempfile
import warnings
from pathlib import Path

from measuring import best_seconds
from order_books import Sheets, large_book

import jsspjax
from jsspjax.formats.workbook_writing import workbook_bytes


def joined_tables(operations: int) -> Sheets:
    """Six tables. Each order is for a product of its own, with ten steps and two machines each."""
    rng, products = random.Random(0), range(operations // 10)
    steps = [[10 * product + step, product, step + 1] for product in products for step in range(10)]
    options = [[s[0], m, rng.randint(1, 9)] for s in steps for m in rng.sample(range(40), 2)]
    return {
        "orders": [["id", "product_id", "quantity"], *([p + 7, p, p % 20 + 1] for p in products)],
        "products": [["id", "name"], *([p, f"Part {p}"] for p in products)],
        "operations": [["id", "product_id", "sequence"], *steps],
        "operation_machines": [["operation_id", "machine_id", "minutes_per_piece"], *options],
        "machines": [["id", "name"], *([m, f"Cell {m}"] for m in range(40))],
        "downtime": [["machine_id", "from", "to"], *([m, 100, 200] for m in range(40))],
    }


warnings.simplefilter("ignore", jsspjax.InputWarning)
with tempfile.TemporaryDirectory() as name:
    for operations in (20_000, 200_000):
        for table, rows in joined_tables(operations).items():
            with Path(name, f"{table}.csv").open("w", newline="") as file:
                csv.writer(file).writerows(rows)
        sizes: list[int] = []
        seconds = best_seconds(lambda s=sizes: s.append(jsspjax.read(name).num_operations), 1)
        print(f"{sizes[0]:,} operations in six CSV files: {seconds:.1f} s", flush=True)

    book = Path(name, "book.xlsx")
    book.write_bytes(workbook_bytes(joined_tables(20_000)))
    print(f"20,000 in six sheets: {best_seconds(lambda: jsspjax.read(book).num_jobs, 1):.1f} s")

    book.write_bytes(workbook_bytes(large_book(200)))
    shop = jsspjax.read(book)
    plan = jsspjax.solve(shop, "nondelay:EDD")
    seconds = best_seconds(
        lambda: len(jsspjax.simulate(shop, plan=plan, spread=0.3, runs=1000).jobs), 3
    )
    print(f"1,000 runs of a plan of {shop.num_operations:,} operations: {seconds:.1f} s")
