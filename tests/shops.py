"""Tiny random shops with any mix of features, and an oracle with no code of the package."""

import random
from itertools import accumulate, pairwise, permutations, product

from jsspjax import InputError, Instance
from jsspjax.problem.instance import shop_of

FEATURES = ("options", "count", "release", "due", "weight", "wait", "closed", "setups", "start")
WITH_LINKS = (*FEATURES, "after")
OBJECTIVES = ("makespan", "tardiness", "late-jobs", "flow-time")


def random_lists(rng, features, jobs, length, machines):
    def operation():
        count = rng.randint(1, 2) if "options" in features else 1
        options = [
            {"machine": machine, "duration": rng.choice([0, 1, 2, 3, 4, 5, 6, 7])}
            for machine in rng.sample(range(machines), count)
        ]
        wait = rng.choice([0, 0, 3]) if "wait" in features else None
        return {"options": options, "wait": wait, "family": rng.choice("abc")}

    def given(feature, value):
        return value if feature in features else None

    listed = [
        {
            "operations": [operation() for _ in range(rng.randint(1, length))],
            "release": given("release", rng.randint(0, 6)),
            "due": given("due", rng.choice([rng.randint(2, 15)] * 3 + [None] * bool(job))),
            "weight": given("weight", rng.choice([1, 2, 0.5, 0])),
        }
        for job in range(jobs)
    ]
    for job in listed if "start" in features else ():
        start = job["release"] or 0
        for fixed in job["operations"][: rng.choice([0, 0, 1, 2])]:
            start += rng.randint(0, 9)
            fixed |= {"options": fixed["options"][:1], "start": start}
    if "after" in features:
        order = rng.sample(range(jobs), jobs)
        for place, job in enumerate(order):
            listed[job]["after"] = [
                other for other in order[:place] if rng.random() < 1.5 / place**0.8 / 2
            ]
    used = {o["machine"] for job in listed for op in job["operations"] for o in op["options"]}
    settings = [
        {
            "name": machine,
            "count": given("count", rng.choice([1, 2])),
            "closed": given(
                "closed", [(a, a + rng.randint(1, 4)) for a in rng.sample(range(20), 2)]
            ),
            "setups": given(
                "setups", [(*pair, rng.choice([0, 0, 1, 6])) for pair in product("abc", "abc")]
            ),
        }
        for machine in sorted(used)
    ]
    return {"jobs": listed, "machines": settings}


def random_shop(seed, features=None, jobs=3, length=2, machines=2):
    """With each feature half of the time, unless they are named."""
    rng = random.Random(seed)
    features = [name for name in FEATURES if rng.random() < 0.5] if features is None else features
    while True:
        try:
            lists = random_lists(rng, features, jobs, length, machines)
            shop = Instance(**lists, name=f"shop{seed}")
        except InputError as error:
            assert "fixed" in str(error)
        else:
            # A fixed job that has a free component is one for `tests.timetabled`.
            if not shop_of(shop).is_timetabled:
                return shop


def objectives_of(instance):
    has_due = any("due" in job for job in instance.to_dict()["jobs"])
    return OBJECTIVES if has_due else ("makespan", "flow-time")


class Oracle:
    """Whole times only, counted one tick at a time."""

    def __init__(self, instance):
        lists = instance.to_dict()
        self.jobs, self.machines = lists["jobs"], {m["name"]: m for m in lists["machines"]}
        self.operations = [
            {"job": job, "is_first": not i, "family": job["name"], "options": [op]} | op
            for job in self.jobs
            for i, op in enumerate(job["operations"])
        ]

    def is_open(self, machine, time):
        return not any(a <= time < b for a, b in self.machines.get(machine, {}).get("closed", ()))

    def after(self, machine, time, work):
        while work:
            work, time = work - self.is_open(machine, time), time + 1
        return time

    def setup(self, machine, first, second):
        pair = (self.operations[first]["family"], self.operations[second]["family"])
        table = self.machines.get(machine, {}).get("setups", ())
        return sum(entry["duration"] for entry in table if (entry["from"], entry["to"]) == pair)

    def places(self, i):
        return [
            (option["machine"], copy, option["duration"])
            for option in self.operations[i]["options"]
            for copy in range(1, 1 + self.machines.get(option["machine"], {}).get("count", 1))
        ]

    def predecessors(self, i):
        if not self.operations[i]["is_first"]:
            return [i - 1]
        lasts = {op["job"]["name"]: k for k, op in enumerate(self.operations)}
        return [lasts[name] for name in self.operations[i]["job"].get("after", ())]

    def arrival(self, i, ends):
        ready = [ends[k] + self.operations[k].get("wait", 0) for k in self.predecessors(i)]
        return max([self.operations[i]["job"].get("release", 0), *ready])

    def is_feasible(self, starts, machines, copies):
        ends, queues = [], {}
        for i, (start, machine, copy) in enumerate(zip(starts, machines, copies, strict=True)):
            work = [d for m, c, d in self.places(i) if (m, c) == (machine, copy or 1)]
            if not work or self.operations[i].get("start", start) != start:
                return False
            ends.append(self.after(machine, start, work[0]))
            if work[0]:
                queues.setdefault((machine, copy or 1), []).append(i)
        return all(start >= self.arrival(i, ends) for i, start in enumerate(starts)) and all(
            self.after(machine, ends[a], self.setup(machine, a, b)) <= starts[b]
            for (machine, _), queue in queues.items()
            for a, b in pairwise(sorted(queue, key=starts.__getitem__))
        )

    def values(self, ends):
        stops = accumulate(len(job["operations"]) for job in self.jobs)
        done = [(job, ends[stop - 1]) for job, stop in zip(self.jobs, stops, strict=True)]
        costs = {
            "tardiness": lambda job, end: max(end - job.get("due", end), 0),
            "late-jobs": lambda job, end: end > job.get("due", end),
            "flow-time": lambda job, end: end - job.get("release", 0),
        }
        sums = {
            n: sum(job.get("weight", 1) * f(job, end) for job, end in done)
            for n, f in costs.items()
        }
        return sums | {"makespan": max(ends)}

    def optima(self):
        """For each objective, the least value and then the least makespan."""
        found = []
        for places in product(*map(self.places, range(len(self.operations)))):
            queues = {}
            for i, (machine, copy, duration) in enumerate(places):
                if duration:
                    queues.setdefault((machine, copy), []).append(i)
            for orders in product(*map(permutations, queues.values())):
                before = {b: a for order in orders for a, b in pairwise(order)}
                if ends := self.earliest_ends(places, before):
                    found.append(self.values(ends))
        return {name: min((v[name], v["makespan"]) for v in found) for name in OBJECTIVES}

    def earliest_ends(self, places, before):
        ends, left = {}, list(range(len(places)))
        while left:
            ready = [
                i
                for i in left
                if all(k in ends for k in self.predecessors(i)) and before.get(i, -1) in (*ends, -1)
            ]
            if not ready:
                return None
            for i in ready:
                machine, _, duration = places[i]
                start = self.arrival(i, ends)
                if i in before:
                    start = max(
                        start,
                        self.after(machine, ends[before[i]], self.setup(machine, before[i], i)),
                    )
                if start > self.operations[i].get("start", start):
                    return None
                ends[i] = self.after(machine, self.operations[i].get("start", start), duration)
                left.remove(i)
        return [ends[i] for i in range(len(places))]
