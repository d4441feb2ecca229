"""How much planning again disturbs, on books of 80 orders: by default, and at no move cost."""

import argparse
import random
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Any

from order_books import MONDAY, Sheets, add_order, book_with_choices

import jsspjax
from jsspjax.formats.workbook_writing import workbook_bytes

NOW = MONDAY + timedelta(days=1)


def with_change(change: str, seed: int) -> Sheets:
    """Books of even seeds are less late."""
    book, rng = book_with_choices(80, seed, 11 if seed % 2 else 10), random.Random(-seed)
    if change == "rush order":
        add_order(book, "Rush", NOW, NOW + timedelta(hours=32), rng)
    if change == "breakdown":
        down = [rng.choice(book["Steps"][1:])[2], NOW, NOW + timedelta(hours=4)]
        book["Downtime"] = [["Machine", "From", "To"], down]
    return book


def planned(folder: Path, book: Sheets, method: str, **again: Any) -> jsspjax.Solution:
    (folder / "book.xlsx").write_bytes(workbook_bytes(book))
    shop = jsspjax.read(folder / "book.xlsx")
    return jsspjax.solve(shop, method, objective="tardiness", **again)


def disturbed_share(solution: jsspjax.Solution) -> float:
    new = sum(change.kind == "new" for change in solution.changes)
    waiting = (solution.schedule.starts >= 24 * 60).sum() - new
    return sum(change.kind in ("machine", "order") for change in solution.changes) / waiting


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[100, 101, 102, 103, 104, 105])
    parser.add_argument("--method", default="search:5")
    arguments = parser.parse_args()
    print("book change        disturbed   at cost 0   tardiness over that at cost 0")
    for seed in arguments.seeds:
        with tempfile.TemporaryDirectory() as name:
            folder, plan = Path(name), Path(name, "plan.xlsx")
            jsspjax.write_schedule(
                planned(folder, with_change("none", seed), arguments.method), plan
            )
            for change in ("none", "rush order", "breakdown"):
                book, again = with_change(change, seed), {"keep": plan, "now": NOW}
                steady = planned(folder, book, arguments.method, **again)
                free = planned(folder, book, arguments.method, move_cost=0, **again)
                print(
                    f"{seed:4} {change:12} {disturbed_share(steady):10.1%} "
                    f"{disturbed_share(free):11.1%} "
                    f"{steady.objective_value / free.objective_value:11.3f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
