"""Methods on the shops with workers, operators and ovens, beside the best known values.

python benchmarks/resources.py --data DIR workers operators ovens --methods search:10 cpsat:10
"""

import argparse
import csv
import statistics
from collections.abc import Iterator
from pathlib import Path

import jsspjax

Case = tuple[jsspjax.Instance, str, float]


def rows_of(path: Path) -> list[dict[str, str]]:
    with path.open() as table:
        return list(csv.DictReader(table))


def workers(data: Path) -> Iterator[Case]:
    for row in rows_of(data / "best_known_workers.csv"):
        shop = jsspjax.read(data / "workers" / f"{row['name']}.fjs")
        yield shop, "makespan", float(row["upper_bound"])


def operators(data: Path) -> Iterator[Case]:
    """Every eighth row."""
    for row in rows_of(data / "best_known_operators.csv")[::8]:
        (path,) = (data / "instances").glob(f"{row['name']}*")
        jobs = [
            [{"machine": machine, "duration": time, "needs": ["operator"]} for machine, time in job]
            for job in jsspjax.read(path).jobs
        ]
        pool = [{"name": "operator", "count": int(row["operators"])}]
        name = f"{row['name']}/{row['operators']}"
        yield (
            jsspjax.Instance(jobs, resources=pool, name=name),
            "makespan",
            float(row["upper_bound"]),
        )


def ovens(data: Path) -> Iterator[Case]:
    for row in rows_of(data / "best_known_batches.csv"):
        shop = jsspjax.read(data / "batches" / f"{row['name']}.cjs")
        yield shop, "tardiness", float(row["upper_bound"])


def main() -> None:
    sets = {one.__name__: one for one in (workers, operators, ovens)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sets", nargs="+", choices=sets)
    parser.add_argument("--data", type=Path, required=True, help="the folder of reference data")
    parser.add_argument("--methods", nargs="+", default=["search:10", "cpsat:10"])
    parser.add_argument("--every", type=int, default=1, help="take only every so many shops")
    given = parser.parse_args()
    for name in given.sets:
        gaps: dict[str, list[float]] = {method: [] for method in given.methods}
        for shop, objective, best in list(sets[name](given.data))[:: given.every]:
            for method, own in gaps.items():
                value = jsspjax.solve(shop, method, objective=objective).objective_value
                own.append(100 * (value / best - 1))
            print(f"{shop.name:18}", *(f"{own[-1]:7.2f}" for own in gaps.values()), flush=True)
        for method, own in gaps.items():
            print(
                f"{name}, {method}: a mean gap of {statistics.mean(own):.2f}% on {len(own)} shops"
            )


if __name__ == "__main__":
    main()
