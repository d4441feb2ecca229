"""Planning again on books of 80 orders: by default, and freely. Costs are in hours."""

import argparse
import random
import tempfile
from datetime import timedelta
from pathlib import Path
from typing import Any

from order_books import MONDAY, Sheets, add_order, book_with_choices

import jsspjax
from jsspjax.formats.options import ReadOptions
from jsspjax.formats.workbook_writing import workbook_bytes
from jsspjax.problem.objectives import TARDINESS
from jsspjax.solvers.again import move_cost_for, replanning

NOW = MONDAY + timedelta(days=1)
CHANGES = ("none", "rush order", "breakdown", "large rush order", "one more machine")


def with_change(change: str, seed: int) -> Sheets:
    """Books of even seeds are less late."""
    book, rng = book_with_choices(80, seed, 11 if seed % 2 else 10), random.Random(-seed)
    if "rush order" in change:
        add_order(book, "Rush", NOW, NOW + timedelta(hours=32), rng)
    if change == "large rush order":
        book["Orders"][-1][1:] = [200, NOW, NOW + timedelta(days=6)]
    if change == "breakdown":
        down = [rng.choice(book["Steps"][1:])[2], NOW, NOW + timedelta(hours=4)]
        book["Downtime"] = [["Machine", "From", "To"], down]
    if change == "one more machine":
        book["Machines"] = [["Machine", "Count"], [rng.choice(["M4A", "M5A"]), 2]]
    return book


def shop_of(folder: Path, book: Sheets) -> jsspjax.Instance:
    (folder / "book.xlsx").write_bytes(workbook_bytes(book))
    return jsspjax.read(folder / "book.xlsx")


def disturbed(solution: jsspjax.Solution) -> int:
    return sum(change.kind in ("machine", "order") for change in solution.changes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=range(100, 110))
    parser.add_argument("--method", default="search:5")
    parser.add_argument("--changes", nargs="+", default=CHANGES, choices=CHANGES)
    arguments = parser.parse_args()
    print(f"{'':22}{'disturbed':>14}{'tardiness':>16}{'with its moves':>16}")
    print(f"book {'change':17}" + f"{'kept':>8}{'free':>8}" * 3)
    for seed in arguments.seeds:
        with tempfile.TemporaryDirectory() as name:
            folder, plan = Path(name), Path(name, "plan.xlsx")
            asked: dict[str, Any] = {"method": arguments.method, "objective": "tardiness"}
            first = jsspjax.solve(shop_of(folder, with_change("none", seed)), **asked)
            jsspjax.write_schedule(first, plan)
            for change in arguments.changes:
                shop = shop_of(folder, with_change(change, seed))
                cost = move_cost_for(replanning(shop, plan, NOW, ReadOptions()), TARDINESS, None)
                both = [
                    jsspjax.solve(shop, keep=plan, now=NOW, move_cost=x, **asked) for x in (None, 0)
                ]
                new = sum(one.kind == "new" for one in both[0].changes)
                waiting = (both[0].schedule.starts >= 24 * 60).sum() - new
                print(
                    f"{seed:4} {change:17}"
                    + "".join(f"{disturbed(x) / waiting:8.1%}" for x in both)
                    + "".join(f"{x.objective_value / 60:8.1f}" for x in both)
                    + "".join(
                        f"{(x.objective_value + cost * disturbed(x)) / 60:8.1f}" for x in both
                    ),
                    flush=True,
                )


if __name__ == "__main__":
    main()
