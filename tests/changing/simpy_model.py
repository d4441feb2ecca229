"""A changing shop in SimPy, with no code of the package: an oracle, and a rival for speed.

It takes the lists of a shop's JSON. It draws nothing, so it needs `actual` and `breakdowns`.
"""

from types import SimpleNamespace

import simpy


def _slack(job):
    return max(job.due - job.now - job.left, 0)


RULES = {
    "SPT": lambda job: job.p,
    "FIFO": lambda job: job.ready,
    "EDD": lambda job: job.due,
    "MWKR": lambda job: -job.left,
    "PT+WINQ": lambda job: job.p + job.winq(),
    "2PT+WINQ+NPT": lambda job: 2 * job.p + job.winq() + job.npt,
    "COVERT": lambda job: -job.weight / job.p * max(0, 1 - _slack(job) / (4 * job.left)),
    "Ferreira": lambda job: 2 * job.p + job.p * _slack(job) / job.left + job.winq(),
    "Hildebrandt": lambda job: (
        job.p
        * (
            (job.npt - job.npt / job.p) * job.winq()
            + max(job.p, job.steps - (job.now - job.ready))
            * (max(job.p - job.npt, job.p / (job.now - job.release + job.p)) + 1)
            + 1
        )
    ),
}


def options_of(operation):
    return operation.get("options", [operation])


def quickest(operation):
    return min(option["duration"] for option in options_of(operation))


class Machine:
    def __init__(self, entry):
        self.name, self.is_busy, self.family, self.free_since = entry["name"], False, None, 0
        self.spans = sorted([*entry.get("closed", ()), *entry.get("breakdowns", ())])
        self.setups = {(s["from"], s["to"]): s["duration"] for s in entry.get("setups", ())}
        self.queue, self.expected_end = [], 0

    def opening(self, time):
        for begin, end in self.spans:
            time = end if begin <= time < end else time
        return time

    def after(self, time, work):
        """When so much open time has passed."""
        for begin, end in self.spans:
            if end > time:
                if time + work <= begin:
                    break
                time, work = end, work - max(begin - time, 0)
        return time + work

    def open_between(self, begin, end):
        return sum(self.opening(time) == time for time in range(begin, end))

    def setup_left(self, now, family):
        needed = self.setups.get((self.family, family), 0)
        return needed and max(needed - self.open_between(self.free_since, now), 0)


class Shop:
    def __init__(self, lists, rule):
        self.clock, self.rule, self.runs = simpy.Environment(), RULES[rule], {}
        entries = {entry["name"]: entry for entry in lists["machines"]}
        used = {
            o["machine"]
            for job in lists["jobs"]
            for op in job["operations"]
            for o in options_of(op)
        }
        self.machines = [
            Machine(entry)
            for entry in (entries.get(name, {"name": name}) for name in sorted(used))
            for _ in range(entry.get("count", 1))
        ]
        self.copies = {name: [m for m in self.machines if m.name == name] for name in used}
        self.change = self.clock.event()
        for machine in self.machines:
            for _, end in machine.spans:
                self.clock.timeout(end).callbacks.append(self.wake)
        for number, job in enumerate(lists["jobs"]):
            self.clock.process(self.job(number, job))
        self.clock.process(self.dispatcher())
        self.clock.run()

    def wake(self, _=None):
        if not self.change.triggered:
            self.change.succeed()

    def job(self, number, job):
        clock, route = self.clock, job["operations"]
        release = max(job.get("release", 0), job.get("announced", 0))
        yield clock.timeout(release)
        for step, operation in enumerate(route):
            if quickest(operation):
                waiting = SimpleNamespace(
                    order=(job.get("announced", 0), number),
                    options={
                        m: o for o in options_of(operation) for m in self.copies[o["machine"]]
                    },
                    family=operation.get("family", job["name"]),
                    ready=clock.now,
                    release=release,
                    due=job.get("due", float("inf")),
                    weight=job.get("weight", 1),
                    left=sum(map(quickest, route[step:])),
                    steps=len(route) - step,
                    npt=sum(map(quickest, route[step + 1 : step + 2])),
                    winq=lambda following=route[step + 1 : step + 2]: self.work_at(following),
                    chosen=clock.event(),
                )
                for machine in waiting.options:
                    machine.queue.append(waiting)
                self.wake()
                machine, start, end = yield waiting.chosen
                yield clock.timeout(end - clock.now)
                machine.is_busy, machine.family, machine.free_since = False, waiting.family, end
                self.wake()
            else:
                start = end = clock.now
            self.runs[number, step] = (start, end)
            if "wait" in operation:
                yield clock.timeout(operation["wait"])

    def work_at(self, following):
        """For a shop with no choice, and no closed times."""
        if not following:
            return 0
        (machine,) = self.copies[following[0]["machine"]]
        queued = sum(job.options[machine]["duration"] for job in machine.queue)
        return queued + machine.is_busy * max(machine.expected_end - self.clock.now, 0)

    def dispatcher(self):
        while True:
            yield self.change
            while self.clock.peek() == self.clock.now:
                yield self.clock.timeout(0)
            self.change = self.clock.event()
            while any(self.starts_a_job(machine) for machine in self.machines if machine.queue):
                pass

    def is_free(self, machine):
        return not machine.is_busy and machine.opening(self.clock.now) == self.clock.now

    def starts_a_job(self, machine):
        now = self.clock.now

        def length(job, machine):
            return machine.setup_left(now, job.family) + job.options[machine]["duration"]

        def priority(job):
            job.p, job.now = job.options[machine]["duration"], now
            return self.rule(job), job.order

        def is_best_here(job):
            rivals = (
                other for other in job.options if other is not machine and self.is_free(other)
            )
            return all(length(job, other) >= length(job, machine) for other in rivals)

        if not self.is_free(machine) or not (queue := list(filter(is_best_here, machine.queue))):
            return False
        job = min(queue, key=priority)
        for other in job.options:
            other.queue = [waiting for waiting in other.queue if waiting is not job]
        option = job.options[machine]
        start = machine.opening(machine.after(now, machine.setup_left(now, job.family)))
        machine.is_busy, machine.expected_end = True, start + option["duration"]
        end = machine.after(start, option.get("actual", option["duration"]))
        job.chosen.succeed((machine, start, end))
        return True


def times_under(rule, lists):
    """The start and the end of each operation, job by job."""
    runs = Shop(lists, rule).runs
    return [runs[key] for key in sorted(runs)]
