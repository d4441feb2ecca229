"""What a plan's file remembers beyond its times: a small JSON object in each row's `memo`.

A row's own keys are `check` (its fingerprint), `start` and `on` (as written, to tell what was
edited by hand), and `family`, `wait` and `into` (what it leaves behind once it is finished). A
job's last row has its `due` and `weight`. In a table, rows also share out the plan's own facts.
"""

import json
from collections import defaultdict
from datetime import datetime
from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.cells import Cell
from jsspjax.problem.analysis import unit_labels
from jsspjax.problem.fingerprints import fingerprints
from jsspjax.problem.history import Finished
from jsspjax.problem.instance import Instance, due_dates, problem_of, reading_of
from jsspjax.problem.schedule import Schedule, placement_of

Memo = dict[str, Any]

_NUMBER, _LABEL = (int, float), (int, str)
_TYPES: dict[str, Any] = {
    **dict.fromkeys(("start", "end", "wait", "due", "weight", "now"), _NUMBER),
    **dict.fromkeys(("family", "job", "machine"), _LABEL),
    **dict.fromkeys(("into", "followers", "finished"), list),
    **{"check": str, "on": str, "plan": dict, "copy": int},
}


def needs_memos(instance: Instance) -> bool:
    """A textbook shop's plan stays plain."""
    return bool(
        instance.origin or problem_of(instance).features or reading_of(instance).history.finished
    )


def memos_of(schedule: Schedule) -> list[Memo]:
    instance, placement = schedule.instance, placement_of(schedule)
    problem, labels, parents = problem_of(instance), unit_labels(instance), defaultdict(list)
    checks = fingerprints(problem, schedule.makespan, instance.job_offsets.tolist())
    columns = (schedule.starts.tolist(), placement.units.tolist(), placement.machines.tolist())
    memos = []
    for one, family, check, start, unit, machine in zip(
        problem.operations, problem.columns.families, checks, *columns, strict=True
    ):
        memos.append({"check": check, "start": start, "on": labels[unit]})
        if problem.machines[machine].setups:
            memos[-1]["family"] = family
        if one.wait:
            memos[-1]["wait"] = one.wait
    for job in problem.jobs:
        for component in job.after:
            parents[component].append(job.name)
    for job, due, last in zip(problem.jobs, due_dates(instance), problem.shop.lasts, strict=True):
        if job.name in parents and "wait" in memos[last]:
            memos[last]["into"] = parents[job.name]
        if due is not None:
            memos[last] |= {"due": due, "weight": job.weight}
    return memos


def history_facts(schedule: Schedule) -> Memo:
    history = reading_of(schedule.instance).history
    facts = {"now": history.now, "finished": [done._asdict() for done in history.finished]}
    return {key: value for key, value in facts.items() if value}


def memo_cells(schedule: Schedule, facts: Memo) -> list[str]:
    """A cell is small, so the finished operations are dealt out over the rows."""
    memos, facts = memos_of(schedule), facts | history_facts(schedule)
    for number, done in enumerate(facts.pop("finished", ())):
        memos[number % len(memos)].setdefault("finished", []).append(done)
    if facts:
        memos[0]["plan"] = facts
    encoder = json.JSONEncoder(separators=(",", ":"), default=datetime.isoformat)
    return list(map(encoder.encode, memos))


def parse_memo(cell: Cell) -> Memo:
    """A row that was added by hand has none."""
    try:
        return checked_memo(json.loads(str(cell or "{}")))
    except (ValueError, RecursionError):
        raise InputError("the memo is damaged; empty that cell") from None


def checked_memo(memo: Any) -> Memo:
    if not isinstance(memo, dict):
        raise InputError("the plan's memo is damaged")
    for key, value in memo.items():
        is_right = value is None or isinstance(value, _TYPES.get(key, object))
        if key in ("into", "followers") and is_right:
            is_right = all(isinstance(name, _LABEL) for name in value or ())
        if not is_right or (isinstance(value, float | int) and not abs(value) < 2**63):
            raise InputError(f"the plan's `{key}` is damaged")
    return {key: value for key, value in memo.items() if value is not None}


def finished_in(entries: list[Any], shift: float) -> list[Finished]:
    """`shift` is added to their times."""
    return [
        Finished(
            job=one.get("job", ""),
            machine=one.get("machine"),
            copy=one.get("copy"),
            end=one.get("end", 0) + shift,
            family=one.get("family"),
            wait=one.get("wait", 0),
            followers=tuple(one.get("followers", ())),
        )
        for one in map(checked_memo, entries)
    ]
