"""Checksums of all that bears on each operation, so that a kept plan can tell what has changed."""

import zlib
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from jsspjax.problem.labels import Label
from jsspjax.problem.model import Problem
from jsspjax.problem.times import SAME_TIME, Time


def fingerprints(problem: Problem, until: Time, firsts: Iterable[int]) -> list[str]:
    """Calendars count up to `until`, and a job's release only for the operations in `firsts`.
    So they stay the same when other operations are finished."""

    def checksum(*facts: object) -> str:
        return f"{zlib.crc32(repr(facts).encode(errors='replace')):08x}"

    def within(spans: Iterable[tuple]) -> list[list[float]]:
        return [list(map(float, span)) for span in spans if span[0] < until - SAME_TIME]

    of_machines = {
        x.name: checksum(x.count, x.capacity, within(x.closed)) for x in problem.machines
    }
    of_resources = {
        str(x.name): checksum(x.count, within(x.counts), within(x.closed))
        for x in problem.resources
    }
    setups = defaultdict(set)
    for machine in problem.machines:
        for _, family, duration in machine.setups:
            setups[machine.name, str(family)].add(float(duration))

    @cache
    def of_machine(name: Label, family: str) -> str:
        return checksum(name, of_machines[name], sorted(setups.get((name, family), ())))

    families, with_release, found = problem.columns.families, set(firsts), list[str]()
    for job in problem.jobs:
        for one in job.operations:
            index, family = len(found), families[len(found)]
            modes = [
                (of_machine(mode.machine, family), float(mode.duration), mode.needs)
                for mode in one.modes
            ]
            needed = [
                of_resources.get(str(name))
                for mode in one.modes
                for need in mode.needs
                for name in need.candidates
            ]
            own = (family, one.wait, one.start, one.release, one.transfers, one.size, one.pauses)
            release = job.release if index in with_release else None
            found.append(checksum(modes, needed, own, job.due, job.weight, release))
    return found
