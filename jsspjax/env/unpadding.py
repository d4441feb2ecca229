"""From padded arrays back to an instance."""

from __future__ import annotations

from typing import Any

import jax
import numpy as np

from jsspjax.env.checks import check_instance
from jsspjax.env.features import FAR, Features
from jsspjax.env.instance import PaddedInstance
from jsspjax.problem.instance import Instance


def unpad(padded: PaddedInstance, name: str = "instance") -> Instance:
    """The host instance of one padded instance, with jobs and machines numbered from 0.

    Args:
        padded: One instance, not a batch. Its ticks become the user's unit again, and the
            copies of a machine become a choice of machines.
        name: What results call it.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> env.unpad(padded).jobs
        [[(0, 3), (1, 2)], [(1, 4)]]
    """
    check_instance(padded)
    host = jax.device_get(padded)
    ticks_per_unit = float(f"{1 / float(host.tick):.6g}")
    spans = [(a, b) for a, b in zip(host.first.tolist(), host.stop.tolist(), strict=True) if a < b]
    if host.features is not None:
        return Instance(**_as_lists(host.features, spans, ticks_per_unit), name=name)
    pairs = list(zip(host.machine.tolist(), (host.duration / ticks_per_unit).tolist(), strict=True))
    return Instance([pairs[a:b] for a, b in spans], name=name)


def _as_lists(
    features: Features, spans: list[tuple[int, int]], ticks_per_unit: float
) -> dict[str, Any]:
    def time(table: Any, index: Any) -> float | None:
        is_set = table is not None and 0 <= table[index] < FAR
        return int(table[index]) / ticks_per_unit if is_set else None

    def operation(i: int) -> dict[str, Any]:
        machines = enumerate(features.option_machine[i].tolist())
        return {
            "options": [(m, time(features.option_duration, (i, k))) for k, m in machines if m >= 0],
            "wait": time(features.wait, i),
            "start": time(features.fixed, i),
            "family": None if features.family is None else features.family[i].item(),
        }

    def machine(number: int) -> dict[str, Any]:
        entry: dict[str, Any] = {"name": number}
        if (closed := features.closed) is not None:
            begin, length = closed.begin[number], closed.length[number]
            entry["closed"] = np.stack([begin, begin + length], 1)[length > 0] / ticks_per_unit
        if (setups := features.setups) is not None:
            pairs = np.argwhere(setups[number]).tolist()
            entry["setups"] = [(a, b, time(setups, (number, a, b))) for a, b in pairs]
        return entry

    jobs: list[dict[str, Any]] = [
        {
            "operations": list(map(operation, range(*span))),
            "release": time(features.release, job),
            "due": time(features.due, job),
            "weight": None if features.weight is None else features.weight[job],
        }
        for job, span in enumerate(spans)
    ]
    if (links := features.links) is not None:
        for component, parent in zip(links.component.tolist(), links.parent.tolist(), strict=True):
            if parent < len(jobs):
                jobs[parent].setdefault("after", []).append(component)
    used = set(features.option_machine[: spans[-1][1]].ravel().tolist()) - {-1}
    return {"jobs": jobs, "machines": list(map(machine, sorted(used)))}
