"""Let the shipped policy run a shop that is modelled in SimPy, beside shortest first.

Needs `pip install simpy`. The model knows nothing of jsspjax but the call to `decide`.
"""

import argparse
import random
import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace

import simpy

import jsspjax

MACHINES = ["saw", "lathe", "mill", "drill", "grinder", "paint"]
MEAN_DURATION, UTILISATION = 25, 0.9
Jobs = dict[int, jsspjax.OpenJob]


def by_policy(jobs: Jobs, machine: str, now: float) -> int | None:
    return jsspjax.decide(jobs, machine, now, mean_duration=MEAN_DURATION)


def shortest_first(jobs: Jobs, machine: str, now: float) -> int:
    queue = [name for name, job in jobs.items() if waits_for(job, machine)]
    return min(queue, key=lambda name: jobs[name].operations[0][1])


def waits_for(job: jsspjax.OpenJob, machine: str) -> bool:
    return job.started is None and job.operations[0][0] == machine


class Shop:
    def __init__(self, choose: Callable[[Jobs, str, float], int | None]) -> None:
        self.clock, self.choose = simpy.Environment(), choose
        self.jobs, self.busy, self.arrived, self.flow_times = {}, set(), {}, []

    def arrivals(self, count: int, draws: random.Random) -> Iterator[simpy.Event]:
        mean_gap = 4 * MEAN_DURATION / len(MACHINES) / UTILISATION
        for name in range(count):
            yield self.clock.timeout(draws.expovariate(1 / mean_gap))
            route = draws.sample(MACHINES, draws.randint(2, 6))
            self.jobs[name] = jsspjax.OpenJob([(m, draws.uniform(1, 49)) for m in route])
            self.arrived[name] = self.clock.now
            self.dispatch()

    def dispatch(self) -> None:
        """After each event, every free machine that has a queue is asked."""
        for machine in MACHINES:
            has_queue = any(waits_for(job, machine) for job in self.jobs.values())
            if has_queue and machine not in self.busy:
                name = self.choose(self.jobs, machine, self.clock.now)
                if name is not None:
                    self.busy.add(machine)
                    self.jobs[name] = replace(self.jobs[name], started=self.clock.now)
                    self.clock.process(self.operation(name))

    def operation(self, name: int) -> Iterator[simpy.Event]:
        (machine, duration), *rest = self.jobs[name].operations
        yield self.clock.timeout(duration)
        self.busy.remove(machine)
        if rest:
            self.jobs[name] = jsspjax.OpenJob(rest)
        else:
            del self.jobs[name]
            self.flow_times.append(self.clock.now - self.arrived[name])
        self.dispatch()


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--jobs", type=int, default=3000)
count = parser.parse_args().jobs
for choose in (shortest_first, by_policy):
    shop = Shop(choose)
    shop.clock.process(shop.arrivals(count, random.Random(0)))
    shop.clock.run()
    mean = statistics.mean(shop.flow_times)
    print(f"{choose.__name__}: {len(shop.flow_times)} jobs, mean flow time {mean:.0f}")
