import csv

import numpy as np
import pytest

from jsspjax import Instance, env, read_all, solve
from jsspjax.solvers.priorities import RULES
from tests.instances import PlainScheduler, by_rule, random_instance

SHOP = Instance(job[: 2 + j % 4] for j, job in enumerate(random_instance(7, 5).jobs))


def plain_priority(name, plain, job, paper_form):
    durations = [duration for _, duration in plain.jobs[job]]
    now, *later = durations[len(plain.starts[job]) :]
    following, left, total = sum(later[:1]), now + sum(later), sum(durations)
    if paper_form and name in ("LSO", "LRM") and not later:
        return float("inf")
    return {
        "SPT": -now,
        "LPT": now,
        "SSO": -following,
        "LSO": following,
        "SRM": -sum(later),
        "LRM": sum(later),
        "FOPNR": -len(later),
        "MOPNR": len(later),
        "SPT+SSO": -now - following,
        "LPT+LSO": now + following,
        "SPT*TWK": -now * total,
        "LPT*TWK": now * total,
        "SPT/TWK": -now / total,
        "LPT/TWK": now / total,
        "SPT*TWKR": -now * left,
        "LPT*TWKR": now * left,
        "SPT/TWKR": -now / left,
        "LPT/TWKR": now / left,
        "MWKR": left,
        "FIFO": -plain.job_ready[job],
    }[name]


@pytest.mark.parametrize("form", ["rule", "nondelay"])
@pytest.mark.parametrize("name", list(RULES)[:20])
def test_each_rule_follows_its_definition(form, name):
    plain = PlainScheduler(SHOP)
    while jobs := plain.unfinished():
        if form == "nondelay":
            jobs = [job for job in jobs if plain.earliest(job) == min(map(plain.earliest, jobs))]
        plain.schedule(max(jobs, key=lambda job: plain_priority(name, plain, job, form == "rule")))
    assert solve(SHOP, f"{form}:{name.lower()}").schedule.starts.tolist() == plain.flat_starts()


@pytest.mark.slow
def test_a_batch_of_the_authors_instances_gives_their_means(reference):
    folder = reference / "paper"
    batch = env.stack(read_all(folder / "sets" / "gaussian_30x25.npz"))
    rows = csv.DictReader((folder / "expected_rules.csv").read_text().splitlines())
    expected = {r["rule"]: float(r["recomputed"]) for r in rows if r["set"] == "gaussian_30x25"}
    for name in ("SPT", "LSO", "LRM", "LPT/TWKR"):
        makespans = by_rule(batch, name, nondelay=False).makespan
        assert (makespans * batch.tick).mean() == pytest.approx(expected[name], rel=1e-3)


def test_a_batch_of_decimal_instances_gives_each_ones_own_makespan():
    shops = [
        Instance([(m, d / 100) for m, d in job] for job in random_instance(5, 4, seed).jobs)
        for seed in range(40)
    ]
    batch = env.stack(shops)
    makespans = by_rule(batch, "LPT/TWKR", nondelay=False).makespan * batch.tick
    assert makespans == pytest.approx([solve(shop, "rule:LPT/TWKR").makespan for shop in shops])


def test_random_takes_each_unfinished_job_equally_often():
    instance = Instance([[(0, 1)] * 9, [(0, 1)]])
    firsts = [solve(instance, "random", seed=seed).schedule.starts[-1] for seed in range(2000)]
    assert np.bincount(firsts)[:2] / 2000 == pytest.approx([0.5, 0.25], abs=0.04)
