"""What a schedule shows: its critical path, its set-ups and its busiest machine."""

import numpy as np
from numpy.typing import NDArray

from jsspjax.problem.instance import Instance, model_of
from jsspjax.problem.labels import printable
from jsspjax.problem.schedule import Schedule, placement_of
from jsspjax.problem.shop import Whole
from jsspjax.problem.times import Time


def durations_in(schedule: Schedule) -> Whole:
    """In steps, on the machines that it chose."""
    placement = placement_of(schedule)
    return placement.shop.durations_on(placement.units)


def _previous_on_machine(schedule: Schedule) -> Whole:
    order = np.lexsort((schedule.starts, placement_of(schedule).units))
    order = order[durations_in(schedule)[order] > 0]
    previous = np.full(schedule.instance.num_operations, -1)
    same = placement_of(schedule).units[order[1:]] == placement_of(schedule).units[order[:-1]]
    previous[order[1:][same]] = order[:-1][same]
    return previous


def critical_path(schedule: Schedule) -> list[int]:
    """A chain of operations, each starting as soon as the one before lets it, to the last end."""
    shop, ends = model_of(schedule.instance).shop, placement_of(schedule).ends
    starts, previous = (
        model_of(schedule.instance).scale.measure(schedule.starts),
        _previous_on_machine(schedule),
    )
    is_exact = model_of(schedule.instance).scale.is_exact and ends.dtype.kind == "i"
    tolerance = 0 if is_exact else 1e-12 * ends.max()
    path = [int(ends.argmax())]
    while True:
        last = path[-1]
        machine, before = placement_of(schedule).machines[last], int(previous[last])
        clock = shop.calendars[machine].open_time
        begin = clock(starts[last]) - tolerance
        if before >= 0 and clock(ends[before]) + shop.setup(machine, before, last) >= begin:
            path.append(before)
        elif last > shop.job_offsets[shop.job_of[last]] and begin <= clock(
            ends[last - 1] + (0 if shop.wait is None else shop.wait[last - 1])
        ):
            path.append(last - 1)
        elif (supplier := last_supplier(schedule, last)) is not None and begin <= clock(
            ends[supplier] + (0 if shop.wait is None else shop.wait[supplier])
        ):
            path.append(supplier)
        else:
            return path[::-1]


def last_supplier(schedule: Schedule, operation: int) -> int | None:
    """For a parent's first operation, the last operation of the component that is ready last."""
    placement = placement_of(schedule)
    shop, job = placement.shop, int(placement.shop.job_of[operation])
    if operation != shop.job_offsets[job] or job not in shop.components:
        return None
    lasts = shop.job_offsets[np.array(shop.components[job]) + 1] - 1
    return int(
        lasts[(placement.ends[lasts] + (0 if shop.wait is None else shop.wait[lasts])).argmax()]
    )


def setup_spans(schedule: Schedule) -> NDArray[np.float64]:
    """A row of (operation, from, to) for each set-up, put as late as it can be."""
    shop, scale = model_of(schedule.instance).shop, model_of(schedule.instance).scale
    starts, rows = scale.measure(schedule.starts), []
    for operation, before in enumerate(
        _previous_on_machine(schedule).tolist() if shop.setups else ()
    ):
        machine = placement_of(schedule).machines[operation]
        if before >= 0 and (setup := shop.setup(machine, before, operation)):
            calendar = shop.calendars[machine]
            end = calendar.open_time(starts[operation])
            span = (calendar.start(end - setup), calendar.end(end))
            rows.append((operation, *(scale.to_unit(float(time)) for time in span)))
    return np.array(rows, np.float64).reshape(-1, 3)


def machine_loads(schedule: Schedule) -> Whole:
    """In steps."""
    loads = np.zeros(schedule.instance.num_machines, np.int64)
    np.add.at(loads, placement_of(schedule).machines, durations_in(schedule))
    return loads


def bottleneck(schedule: Schedule) -> tuple[int, Time]:
    """The machine with the most work for each copy, and that work."""
    instance, loads = schedule.instance, machine_loads(schedule)
    machine = int((loads / model_of(instance).shop.counts).argmax())
    count, work = (
        int(model_of(instance).shop.counts[machine]),
        model_of(instance).scale.to_unit(int(loads[machine])),
    )
    return machine, work if count == 1 else work / count


def unit_labels(instance: Instance) -> list[str]:
    """Printable, with the copy's number where a machine has several."""
    return [
        printable(label) + f" #{copy + 1}" * (count > 1)
        for label, count in zip(
            instance.machine_labels, model_of(instance).shop.counts.tolist(), strict=True
        )
        for copy in range(count)
    ]
