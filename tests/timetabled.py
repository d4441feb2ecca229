"""Tiny shops with people, transfers and ovens, and an oracle with no code of the package."""

import random
from collections import Counter
from itertools import pairwise, product

from jsspjax import InputError, Instance
from tests import shops

FEATURES = ("needs", "absences", "transfers", "ovens", "pauses", "step_release", "pinned")
# Each part of a transfer then takes whole ticks.
PARTS = {2: (0, 2, 4, 6), 3: (0, 3, 6)}


def random_lists(rng, features, jobs, length, machines):
    lists = shops.random_lists(rng, features, jobs, length, machines)
    names, parts = ["P", "Q", "R"][: rng.randint(1, 3)], rng.choice(list(PARTS))
    lists["resources"] = [{"name": name, "count": rng.choice([1, 1, 2])} for name in names]
    for resource in lists["resources"] if "absences" in features else ():
        first, second = rng.sample(range(14), 2)
        resource["closed"] = [(first, first + rng.randint(0, 5))]
        resource["counts"] = [(second, second + rng.randint(0, 6), rng.choice([0, 1, 1, 2]))]
    for machine in lists["machines"] if "ovens" in features else ():
        machine["capacity"] = rng.choice([None, 2, 3])

    def needs(counts):
        return [
            {
                "any": rng.sample(names, rng.randint(1, min(len(names), 2))),
                "amount": rng.choice([1, 1, 1, 1, 0.5, 0.5, 2]),
                "for": rng.choice([None, None, 1, 3]),
            }
            for _ in range(rng.choice(counts) if "needs" in features else 0)
        ]

    for step, operation in (x for job in lists["jobs"] for x in enumerate(job["operations"])):
        operation["needs"] = needs([0, 1, 1, 1, 2])
        for option in operation["options"]:
            option["needs"] = needs([0] * 5 + [1])
            if "transfers" in features:
                option["setup"] = rng.choice([0, 0, 1, 2])
                option["duration"] = option["setup"] + rng.choice(PARTS[parts])
        if "needs" in features and rng.random() < 0.15:
            operation["options"].append(operation["options"][0] | {"needs": names[:1]})
            operation["options"][-1]["duration"] += parts
        if "transfers" in features:
            operation["transfers"] = rng.choice([1, parts, parts])
        if "ovens" in features:
            operation |= {"size": rng.choice([1, 1, 1, 2]), "family": rng.choice("aaab")}
        if "pauses" in features:
            operation["pauses"] = rng.random() < 0.5
        if "step_release" in features:
            operation["release"] = rng.choice([0, rng.randint(0, 12)])
        if "pinned" in features and rng.random() < 1 / jobs / length:
            start = rng.randint(3, 16) + 7 * step
            operation |= {"options": operation["options"][:1], "start": start}
    return lists


def random_shop(seed, features=None, jobs=3, length=2, machines=2):
    """With each feature, old or new, half of the time, unless they are named."""
    rng = random.Random(seed)
    if features is None:
        features = [name for name in (*shops.WITH_LINKS, *FEATURES) if rng.random() < 0.5]
    while True:
        lists = random_lists(rng, features, jobs, length, machines)
        for job in lists["jobs"][1:]:
            # Several fixed jobs seldom fit together, and to find that out is slow.
            if rng.random() < 0.6 and "start" in job["operations"][0]:
                for operation in job["operations"]:
                    operation.pop("start", None)
        try:
            return Instance(**lists, name=f"shop{seed}")
        except InputError as error:
            assert any(word in str(error) for word in ("fixed", "enough", "twice", "usual")), error


class Oracle(shops.Oracle):
    """A row is (start, machine, copy, option, resources). Time passes one tick at a time."""

    def __init__(self, instance):
        super().__init__(instance)
        self.resources = {one["name"]: one for one in instance.to_dict().get("resources", ())}

    def count(self, name, time):
        resource = self.resources[name]
        if any(a <= time < b for a, b in resource.get("closed", ())):
            return 0
        others = [n for a, b, n in resource.get("counts", ()) if a <= time < b]
        return others[0] if others else resource.get("count", 1)

    def capacity(self, machine):
        return self.machines.get(machine, {}).get("capacity")

    @staticmethod
    def needs(option):
        return [x if isinstance(x, dict) else {"any": [x]} for x in option.get("needs", ())]

    def ways(self, i):
        return [
            (option["machine"], copy, option, people)
            for option in self.operations[i]["options"]
            for copy in range(1, 1 + self.machines.get(option["machine"], {}).get("count", 1))
            for people in product(*(need["any"] for need in self.needs(option)))
        ]

    def run(self, rows):
        """Of one load: the ticks in which it works, and what it holds in each tick."""
        time, machine, *_ = rows[0]
        length = max(row[3]["duration"] for row in rows)
        asked = [
            [
                (name, need.get("amount", 1), need.get("for", length))
                for name, need in zip(people, self.needs(option), strict=True)
            ]
            for *_, option, people in rows
        ]
        needs = asked[0]
        if self.capacity(machine):
            needs = [
                (
                    name,
                    max(sum(a for n, a, _ in own if n == name) for own in asked),
                    max(work for own in asked for n, _, work in own if n == name),
                )
                for name in {name for own in asked for name, *_ in own}
            ]
        ticks, held = [], Counter()
        while len(ticks) < length:
            now = [(name, amount) for name, amount, work in needs if len(ticks) < work]
            for name, amount in now:
                held[name, time] += amount
            if self.is_open(machine, time) and all(self.count(name, time) for name, _ in now):
                ticks.append(time)
            time += 1
        return ticks, held

    def ends(self, rows):
        """Of a dict of rows by operation, which may lack some. None if they break a rule."""
        loads, ticks, ends, held, queues = {}, {}, {}, Counter(), {}
        for i, (start, machine, copy, option, _) in rows.items():
            is_baked = self.capacity(machine) and option["duration"]
            loads.setdefault((machine, copy, start) if is_baked else i, []).append(i)
        for load in loads.values():
            start, machine, copy, *_ = rows[load[0]]
            worked, own = self.run([rows[i] for i in load])
            held.update(own)
            members = [self.operations[i] for i in load]
            size = sum(member.get("size", 1) for member in members)
            if size > (self.capacity(machine) or size) or len({x["family"] for x in members}) > 1:
                return None
            for i in load:
                ticks[i], ends[i] = worked, worked[-1] + 1 if worked else start
            if worked:
                queues.setdefault((machine, copy), []).append(load[0])
        for (machine, _), queue in queues.items():
            queue.sort(key=lambda i: rows[i][0])
            for a, b in pairwise(queue):
                if self.after(machine, ends[a], self.setup(machine, a, b)) > rows[b][0]:
                    return None
        if any(amount > self.count(*key) > 0 for key, amount in held.items()):
            return None
        return ends if all(self.is_in_time(i, rows, ticks, ends) for i in rows) else None

    def is_in_time(self, i, rows, ticks, ends):
        operation, (start, machine, _, option, _) = self.operations[i], rows[i]
        release = max(operation.get("release", 0), operation["job"].get("release", 0))
        if start < release or operation.get("start", start) != start:
            return False
        if not operation.get("pauses", True) and ends[i] - start > len(ticks[i]):
            return False

        def work_by(option, part, parts):
            setup = option.get("setup", 0)
            return setup + (option["duration"] - setup) * part // parts

        for k in self.predecessors(i):
            wait, parts = self.operations[k].get("wait", 0), self.operations[k].get("transfers", 1)
            is_baked = self.capacity(machine) or self.capacity(rows[k][1])
            if operation["is_first"] or is_baked or not (ticks[k] and ticks[i]):
                parts = 1
            for part in range(1, parts + 1):
                given = (
                    ends[k] if parts == 1 else ticks[k][work_by(rows[k][3], part, parts) - 1] + 1
                )
                begun = (
                    [*ticks[i], ends[i]][work_by(option, part - 1, parts)] if part > 1 else start
                )
                if begun < given + wait:
                    return False
        return True

    def accepts(self, schedule):
        """Whether its rows are feasible, with some choice of options that gives their ends."""
        listed = schedule.operations
        choices = [
            [
                (row.start, *way)
                for way in self.ways(i)
                if (way[0], way[1], list(way[3]))
                == (row.machine, row.copy or 1, row.resources or [])
            ]
            for i, row in enumerate(listed)
        ]
        ends = dict(enumerate(row.end for row in listed))
        return any(self.ends(dict(enumerate(rows))) == ends for rows in product(*choices))

    def best_values(self, horizon):
        """Over all orders of loads and all ways, with each load at its first feasible start."""
        best, count, seen = {}, len(self.operations), set()

        def extend(rows):
            key = frozenset((i, *row[:3], id(row[3]), row[4]) for i, row in rows.items())
            if key in seen:
                return
            seen.add(key)
            if len(rows) == count:
                ends = self.ends(rows)
                for name, value in self.values([ends[i] for i in range(count)]).items():
                    best[name] = min(best.get(name, value), value)
                return
            ready = [
                i
                for i in range(count)
                if i not in rows and rows.keys() >= set(self.predecessors(i))
            ]
            earliest = max((row[0] for row in rows.values()), default=0)
            for load in self.loads_of(ready):
                for start in range(earliest, horizon):
                    longer = rows | {i: (start, *way) for i, way in load.items()}
                    if self.ends(longer) is not None:
                        extend(longer)
                        break

        extend({})
        return best

    def loads_of(self, ready):
        for ways in product(*([None, *self.ways(i)] for i in ready)):
            load = {i: way for i, way in zip(ready, ways, strict=True) if way}
            places = {way[:2] for way in load.values()}
            if len(load) == 1 or (len(places) == 1 and self.capacity(places.pop()[0])):
                yield load
