"""Every rule on the authors' ten test sets, in batches, against the expected means."""

import argparse
import csv
from pathlib import Path

import jax

import jsspjax
from jsspjax import env
from jsspjax.problem.schedule import schedule_in_order
from jsspjax.runtime.compiling import QUICK_COMPILE, tuned_jit
from jsspjax.solvers.priorities import RULES
from jsspjax.solvers.rules import dispatch


@tuned_jit(QUICK_COMPILE, static_argnums=(1, 2))
def batched(batch: env.PaddedInstance, rule: str, nondelay: bool) -> jax.Array:
    return jax.vmap(lambda instance: dispatch(instance, rule, nondelay=nondelay).start)(batch)


def mean_makespan(name: str, rule: str, nondelay: bool) -> float:
    starts = jax.device_get(batched(batches[name], rule, nondelay))
    checked = map(schedule_in_order, sets[name], starts)
    return sum(schedule.makespan for schedule in checked) / len(starts)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("folder", type=Path, help="holds sets/*.npz and expected_rules.csv")
folder = parser.parse_args().folder
rows = list(csv.DictReader((folder / "expected_rules.csv").read_text().splitlines()))
names = dict.fromkeys(row["set"] for row in rows)
sets = {name: jsspjax.read_all(folder / "sets" / f"{name}.npz") for name in names}
shape = env.Shape.fitting(instance for instances in sets.values() for instance in instances)
batches = {name: env.stack(instances, shape) for name, instances in sets.items()}

errors = [mean_makespan(r["set"], r["rule"], False) / float(r["recomputed"]) - 1 for r in rows]
print(f"{len(rows)} means; the largest difference is {max(map(abs, errors)):.4%}")
for name in names:
    best = min((mean_makespan(name, rule, True), rule) for rule in RULES)
    print(f"{name}: the best non-delay rule is {best[1]}, with {best[0]:.1f}")
