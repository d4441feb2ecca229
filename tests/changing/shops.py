"""Small changing shops with any mix of features."""

import random

from jsspjax import InputError, Instance
from tests.shops import random_lists

KNOWN = ("options", "count", "release", "due", "weight", "wait", "closed", "setups")


def changing_lists(seed, features=KNOWN, *, draws=False, jobs=9):
    """Every job has a due date, and each table that the features need is there."""
    rng = random.Random(seed)
    lists = random_lists(rng, features, jobs, 4, 3)
    for job in lists["jobs"]:
        is_fixed = "start" in job["operations"][0]
        job["announced"] = 0 if is_fixed else rng.choice([0, rng.randint(1, 30)])
        job["due"] = job["announced"] + rng.randint(5, 40)
        for option in (one for operation in job["operations"] for one in operation["options"]):
            if not option["duration"]:
                continue
            if draws:
                option["range"] = [option["duration"] / 2, option["duration"] + rng.randint(0, 6)]
            if rng.random() < 0.4:
                option["actual"] = rng.randint(1, 9)
    for machine in lists["machines"]:
        machine["breakdowns"] = [(a, a + rng.randint(1, 6)) for a in rng.sample(range(40), 2)]
        machine["failures"] = {"between": 20, "repair": 3} if draws else None
    return lists


def changing_shop(seed, features=KNOWN, **options):
    """All of one mix of features have the same sizes, and so share their compiled programs."""
    for attempt in range(seed * 1000, seed * 1000 + 1000):
        lists = changing_lists(attempt, features, **options)
        lists["machines"] = [
            machine | {"count": 1 + (machine["name"] == 0) * ("count" in features)}
            for machine in lists["machines"]
        ]
        try:
            shop = Instance(**lists, name=f"shop{seed}")
        except InputError as error:
            assert "fixed" in str(error)
            continue
        is_fixed = any("start" in job["operations"][0] for job in lists["jobs"])
        is_full = shop.num_machines == 3 and max(len(j["operations"]) for j in lists["jobs"]) == 4
        if is_full and is_fixed == ("start" in features):
            return shop
    raise AssertionError


def times_of(simulation, method):
    return [(row.start, row.end) for row in simulation.first_runs[method].operations]
