"""The policies for changing shops, as a share of the best rule's value on the same futures."""

import argparse
import random
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jsspjax import Instance, Stream, read_all, simulate
from jsspjax.estimates import estimate_of

SEED = 20_270_101
RULES = {
    "flow-time": ["Hildebrandt", "2PT+WINQ+NPT", "PT+WINQ", "WSPT"],
    "tardiness": ["COVERT", "Ferreira", "ATC", "2PT+WINQ+NPT"],
    "makespan": ["MWKR"],
}
FIELDS = ("machines", "utilisation", "operations", "durations", "due_factor", "revisits")
UNLIKE = [
    (5, 0.9, (1, 5), (1, 99), 3, False),
    (8, 0.85, (3, 8), (20, 40), 2.5, False),
    (10, 0.95, (2, 14), (1, 49), 4, True),
    (20, 0.93, (5, 15), (100, 900), 5, False),
    (30, 0.8, (4, 20), (1, 9), 2, False),
]


def shop_with_everything(seed: int, jobs: int = 300) -> Instance:
    """Arrivals, a choice, copies, waits, set-ups, shifts, ranges and failures, on 8 machines."""
    draws, now, orders, families = random.Random(seed), 0.0, [], "abcde"
    for _ in range(jobs):
        now += draws.expovariate(1 / 24)
        operations = []
        for machine in draws.sample(range(8), draws.randint(3, 7)):
            duration = draws.randint(5, 45)
            ways = [(machine, duration), (machine ^ 1, round(1.3 * duration))][
                : draws.randint(1, 2)
            ]
            options = [{"machine": m, "duration": d, "range": [0.7 * d, 1.6 * d]} for m, d in ways]
            operations.append({"options": options, "wait": 20 * (draws.random() < 0.1)})
        family, work = draws.choice(families), sum(o["options"][0]["duration"] for o in operations)
        orders.append(
            {
                "announced": round(now),
                "due": round(now + draws.uniform(2.5, 5) * work),
                "weight": draws.choice([1, 2, 2, 4]),
                "operations": [operation | {"family": family} for operation in operations],
            }
        )
    changes = [(a, b) for a in families for b in families if a != b]
    machines = [
        {
            "name": name,
            "count": 1 + (name == 0),
            "closed": [(day * 960 + 840, day * 960 + 960) for day in range(jobs // 25)],
            "setups": [{"from": a, "to": b, "duration": draws.randint(2, 12)} for a, b in changes],
            "failures": {"between": 900, "repair": 45},
        }
        for name in range(8)
    ]
    return Instance(orders, machines=machines, name=f"everything{seed}")


def without_actual_durations(file: Path) -> list[Instance]:
    """Wheatley's shops, in which each run draws its own durations from the same laws."""

    def job(route: list, laws: list) -> list[dict]:
        return [
            {"machine": machine, "duration": likeliest, "range": [least, most]}
            for machine, (_, least, most, likeliest) in zip(route, laws, strict=True)
        ]

    with np.load(file) as arrays:
        shops = zip(arrays["machines"].tolist(), arrays["durations"].tolist(), strict=True)
    return [Instance(map(job, *shop), name=str(index)) for index, shop in enumerate(shops)]


def compare(
    name: str, shops: Stream | list[Instance], objective: str, runs: int, others: Sequence[str] = ()
) -> None:
    rules = [f"nondelay:{rule}" for rule in RULES[objective]]
    methods = [*rules, "greedy", *others]
    done = simulate(
        shops, methods, runs=runs, seed=SEED, objective=objective, policy=options.policy
    )
    values = np.array([row.objective_value for row in done.results]).reshape(-1, len(methods), runs)
    # Runs of one shop are alike, so with several shops each shop's mean is one sample.
    samples = values[0] / shops.jobs if isinstance(shops, Stream) else values.mean(axis=2).T
    best = samples[: len(rules)].mean(axis=1).argmin()
    base, line = samples[best].mean(), f"{name}, {objective}: {methods[best]}"
    line += f" {base:.1f}"
    for method, own in list(zip(methods, samples, strict=True))[len(rules) :]:
        change, margin = estimate_of(((own - samples[best]) / base).tolist())
        cost = done.costs[method]
        line += f"; {method} {own.mean():.1f}, share {1 + change:.3f} +/- {margin:.3f}"
        line += f", {1e6 * cost.seconds / cost.decisions:,.1f} us a decision"
    print(line, flush=True)


def streams() -> None:
    for objective in options.objectives:
        for utilisation in (0.85, 0.95):
            compare(f"utilisation {utilisation}", Stream(utilisation=utilisation), objective, 200)


def unlike() -> None:
    for objective in options.objectives:
        for values in UNLIKE:
            compare(str(values), Stream(**dict(zip(FIELDS, values, strict=True))), objective, 50)


def everything() -> None:
    for objective in options.objectives:
        compare("every feature", [shop_with_everything(seed) for seed in range(20)], objective, 8)


def uncertain() -> None:
    for file in options.uncertain:
        compare(file.stem, read_all(file), "makespan", 1)
        compare(f"{file.stem}, new futures", without_actual_durations(file), "makespan", 20)


def replanning() -> None:
    search = [f"search:{options.iterations}it"]
    for objective in options.objectives:
        compare(
            "a short stream", Stream(utilisation=0.9, warm_up=50, jobs=100), objective, 8, search
        )
    for file in options.uncertain[:2]:
        compare(file.stem, read_all(file)[:20], "makespan", 1, search)


PARTS = {part.__name__: part for part in (streams, unlike, everything, uncertain, replanning)}
parser = argparse.ArgumentParser(description=__doc__)
add = parser.add_argument
add("--only", choices=PARTS, nargs="+", default=list(PARTS))
add("--objectives", choices=list(RULES)[:2], nargs="*", default=list(RULES)[:2])
add("--policy", help="instead of the shipped ones")
add("--uncertain", type=Path, nargs="+", default=[], help="Wheatley's test sets, as .npz")
add("--iterations", type=int, default=2000, help="of each search")
options = parser.parse_args()
for part in options.only:
    PARTS[part]()
