"""Instances and plain-Python oracles that several tests share."""

import bisect
import itertools
import random
from functools import cache
from pathlib import Path

import jax
import numpy as np
from hypothesis import strategies as st

from jsspjax import Instance, env
from jsspjax.agents.player import play_greedily
from jsspjax.solvers.rules import ByRule

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"

TOY_JOBS = [[(0, 3), (1, 2), (2, 2)], [(0, 2), (2, 1), (1, 4)], [(1, 3), (2, 3)]]
TOY = Instance(TOY_JOBS, name="toy")
TOY_TEXT = "3 3\n0 3 1 2 2 2\n0 2 2 1 1 4\n1 3 2 3\n"


def instances(jobs=4, length=4, machines=3, durations=None):
    """With unequal jobs, revisited machines and operations of length zero."""
    durations = st.integers(0, 9) if durations is None else durations
    operations = st.tuples(st.integers(0, machines - 1), durations)
    routes = st.lists(operations, min_size=1, max_size=length)
    return st.lists(routes, min_size=1, max_size=jobs).map(Instance)


def random_instance(jobs, machines, seed=0):
    rng = random.Random(seed)
    routes = [rng.sample(range(machines), machines) for _ in range(jobs)]
    return Instance([[(m, rng.randint(1, 99)) for m in route] for route in routes])


class PlainScheduler:
    def __init__(self, instance):
        self.jobs = instance.jobs
        self.starts = [[] for _ in self.jobs]
        self.job_ready = [0] * len(self.jobs)
        self.machine_ready = {}

    def unfinished(self):
        return [j for j, job in enumerate(self.jobs) if len(self.starts[j]) < len(job)]

    def next_operation(self, job):
        return self.jobs[job][len(self.starts[job])]

    def earliest(self, job):
        machine, duration = self.next_operation(job)
        return max(self.job_ready[job], self.machine_ready.get(machine, 0) if duration else 0)

    def schedule(self, job):
        (machine, duration), start = self.next_operation(job), self.earliest(job)
        self.starts[job].append(start)
        self.job_ready[job] = start + duration
        if duration:
            self.machine_ready[machine] = start + duration

    def flat_starts(self):
        padded = zip(self.starts, self.jobs, strict=True)
        return [s for starts, job in padded for s in starts + [-1] * (len(job) - len(starts))]


def brute_force(instance):
    jobs = instance.jobs
    machines = list(instance.machine_labels)

    @cache
    def best(done, job_ready, machine_ready):
        results = []
        for j, job in enumerate(jobs):
            if done[j] < len(job):
                label, duration = job[done[j]]
                m = machines.index(label)
                end = max(job_ready[j], machine_ready[m] if duration else 0) + duration
                machine_after = _with(machine_ready, m, end) if duration else machine_ready
                after = (_with(done, j, done[j] + 1), _with(job_ready, j, end), machine_after)
                results.append(best(*after))
        return min(results, default=max(job_ready))

    return best((0,) * len(jobs), (0,) * len(jobs), (0,) * len(machines))


def _with(values, index, value):
    return (*values[:index], value, *values[index + 1 :])


_rule = cache(ByRule)


def by_rule(batch, name, nondelay=True):
    """The final states of a batch under a rule."""
    return env.rollout(batch, _rule(name, nondelay), jax.random.key(0))


def greedy_starts(policy, instance, shape=None, platform=None):
    batch = env.stack([instance], shape)
    starts = play_greedily(policy.params["actor"], batch, policy.agent, platform).start
    return starts[0, : instance.num_operations]


def without_idle_time(machines, operations, seed=0, length=600_000):
    """Each machine's time is cut up, and each piece leads on to the next that is free elsewhere."""
    rng, pieces = np.random.default_rng(seed), []
    for machine in range(machines):
        cuts = np.sort(1 + rng.choice(length - 1, operations // machines - 1, replace=False))
        pieces += [(*span, machine) for span in itertools.pairwise([0, *cuts.tolist(), length])]
    pieces.sort()
    successor, led_to = {}, set()
    for index in rng.permutation(len(pieces)).tolist():
        _, end, machine = pieces[index]
        for later in range(bisect.bisect(pieces, (end,)), len(pieces)):
            if later not in led_to and pieces[later][2] != machine:
                successor[index] = later
                led_to.add(later)
                break

    def job(index):
        while index is not None:
            begin, end, machine = pieces[index]
            yield machine, end - begin
            index = successor.get(index)

    return Instance(list(job(index)) for index in range(len(pieces)) if index not in led_to)
