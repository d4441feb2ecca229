"""A table of pins: an order, a step, and a machine, a start or both."""

from jsspjax.errors import InputError, located
from jsspjax.formats.cells import key_of
from jsspjax.formats.naming import ShopNames
from jsspjax.formats.planner.apply.table import Table
from jsspjax.formats.planner.apply.timeline import Timeline
from jsspjax.problem.instance import Instance, reading_of
from jsspjax.problem.pins import Pin, with_pins


def with_pins_of(
    table: Table, instance: Instance, timeline: Timeline, finished: set[str]
) -> Instance:
    """`finished` has the keys of orders of which something is done. A pin of that is past."""
    names, pins, reading = ShopNames(instance), dict[int, Pin](), reading_of(instance)
    cells = map(table.cells, ("job", "step", "machine"))
    for row, (job, step, machine, start) in enumerate(
        zip(*cells, timeline.values(table, "from"), strict=True)
    ):
        is_gone = key_of(job) in finished and names.find_job(job) is None
        if is_gone or (key_of(job), key_of(step)) in reading.finished_steps:
            continue
        if machine == "" and start is None:
            raise InputError(f"{table.where(row)}: the pin has neither a machine nor a start")
        with located(table.where(row)):
            operation = names.operation(job, step)
            label = None if machine == "" else names.machine(machine)
        pin = Pin(operation, label, None if start is None else float(start))
        if pins.setdefault(operation, pin) != pin:
            raise table.error(row, "step", f"{step} of order {job} is pinned twice")
    with located(f"the pins of {table.name!r}"):
        return with_pins(instance, pins.values())
