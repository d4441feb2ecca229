"""What a schedule shows: its critical path, its set-ups and its busiest machine."""

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.bindings import bindings_of
from jsspjax.problem.instance import Instance, problem_of
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.times import Time


def critical_path(schedule: Schedule) -> list[int]:
    """A chain of operations, each starting as soon as the one before lets it, to the last end."""
    holder, path = (
        bindings_of(schedule).holder.tolist(),
        [int(placement_of(schedule).ends.argmax())],
    )
    while holder[path[-1]] >= 0:
        path.append(holder[path[-1]])
    return path[::-1]


def setup_spans(schedule: Schedule) -> NDArray[np.float64]:
    """A row of (operation, from, to) for each set-up, put as late as it can be."""
    placement, scale = placement_of(schedule), problem_of(schedule.instance).scale
    starts, setups, rows = scale.measure(schedule.starts), bindings_of(schedule).setup, []
    for operation in np.flatnonzero(setups * placement.holds_its_unit).tolist():
        calendar = placement.shop.calendars[placement.machines[operation]]
        end = calendar.open_time(starts[operation])
        span = (calendar.start(end - setups[operation]), calendar.end(end))
        rows.append((operation, *(scale.to_unit(float(time)) for time in span)))
    return np.array(rows, np.float64).reshape(-1, 3)


def bottleneck(schedule: Schedule) -> tuple[int, Time]:
    """The machine with the most work for each copy, and that work."""
    problem, loads = problem_of(schedule.instance), placement_of(schedule).work
    counts, scale = problem.shop.counts, problem.scale
    machine = int((loads / counts).argmax())
    count, work = int(counts[machine]), scale.to_unit(int(loads[machine]))
    return machine, work if count == 1 else work / count


def unit_labels(instance: Instance) -> list[str]:
    """Printable, with the copy's number where a machine has several."""
    return [
        f"{printable(machine.name)} #{copy + 1}" if machine.count > 1 else printable(machine.name)
        for machine in problem_of(instance).machines
        for copy in range(machine.count)
    ]
