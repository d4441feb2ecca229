"""A planner's changes to a shop, kept in a file of their own so that the export stays as it is."""

import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version
from jsspjax.formats.benchmarks.json_files import parse_json
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.extending import reaching, with_new_order
from jsspjax.formats.moments import moment_in
from jsspjax.formats.naming import LabelIndex, ShopNames
from jsspjax.problem.calendars import as_spans
from jsspjax.problem.instance import Instance, problem_of, reading_of, with_problem, with_reading
from jsspjax.problem.labels import checked_label
from jsspjax.problem.parsing import checked_count, checked_number
from jsspjax.problem.pins import Pin, with_pins
from jsspjax.problem.reading import OrderFacts

Edit = Mapping[str, Any]

FORMAT_VERSION = 1
# The keys that each kind needs, and those that it may have.
_KEYS = {
    "pin": (("order", "step"), ("machine", "copy", "start")),
    "order": (("order",), ("due", "weight")),
    "new order": (("order", "product", "quantity"), ("release", "due", "weight")),
    "overtime": (("from", "to"), ("machine",)),
    "breakdown": (("machine", "from", "to"), ()),
    "machine": (("machine", "count"), ()),
}


def read_edits(path: PathLike) -> list[Edit]:
    with located(f"the edits {path}"):
        document = parse_json(decode(containers.read_bytes(Path(path)), None))
        if not (isinstance(document, dict) and isinstance(document.get("edits"), list)):
            raise InputError("expected an object with `format_version` and a list of `edits`")
        check_format_version(document.get("format_version"), FORMAT_VERSION, "the file")
        return document["edits"]


def edits_text(edits: Iterable[Edit]) -> str:
    rows = ",".join(f"\n  {json.dumps(edit)}" for edit in edits)
    return f'{{"format_version": {FORMAT_VERSION}, "edits": [{rows}\n]}}\n'


def with_edits(instance: Instance, edits: Iterable[Edit]) -> Instance:
    """In their order. Pins come last, and of two for one operation only the later counts."""
    pins: dict[int, Pin] = {}
    for number, given in enumerate(edits, 1):
        with located(f"edit {number}"):
            edit = _checked(given)
            if edit["kind"] == "pin":
                pin = _pin(instance, edit)
                pins[pin.operation] = pin
                instance = reaching(instance, pin.start or 0)
            else:
                instance = _APPLIED_BY[edit["kind"]](instance, edit)
    return with_pins(instance, pins.values()) if pins else instance


def _checked(edit: Any) -> Edit:
    if not isinstance(edit, Mapping) or edit.get("kind") not in list(_KEYS):
        raise InputError(f"an edit is an object whose `kind` is one of: {', '.join(_KEYS)}")
    needed, optional = _KEYS[edit["kind"]]
    given = {key: value for key, value in edit.items() if value not in (None, "")}
    for key, value in given.items():
        if key not in ("kind", *needed, *optional):
            raise InputError(
                f"unknown key `{key[:60]}`; the keys are {', '.join(needed + optional)}"
            )
        if type(value) not in (str, int, float):
            raise InputError(f"`{key}` must be a text or a number")
    for key in needed:
        if key not in given:
            raise InputError(f"`{key}` is missing")
    return given


def _pin(instance: Instance, edit: Edit) -> Pin:
    names = ShopNames(instance)
    machine = names.machine(edit["machine"]) if "machine" in edit else None
    start = moment_in(instance, edit["start"], "`start`") if "start" in edit else None
    copy = checked_count("copy", edit["copy"]) if "copy" in edit else None
    if copy and None in (machine, start):
        raise InputError("a `copy` needs a `machine` and a `start`")
    return Pin(names.operation(edit["order"], edit["step"]), machine, start, copy)


def _with_order_changed(instance: Instance, edit: Edit) -> Instance:
    problem, number = problem_of(instance), ShopNames(instance).job(edit["order"])
    jobs, reading = list(problem.jobs), reading_of(instance)
    if "weight" in edit:
        jobs[number] = replace(jobs[number], weight=checked_number("weight", edit["weight"]))
    if "due" in edit:
        due, name = moment_in(instance, edit["due"], "`due`", ends_day=True), jobs[number].name
        jobs[number] = replace(jobs[number], due=max(due, 0))
        facts = reading.orders.get(name, OrderFacts())._replace(overdue_since=min(due, 0) or None)
        instance = with_reading(instance, replace(reading, orders=reading.orders | {name: facts}))
    return with_problem(instance, replace(problem, jobs=tuple(jobs)))


def _with_order_added(instance: Instance, edit: Edit) -> Instance:
    release = max(moment_in(instance, edit.get("release", 0), "`release`"), 0)
    name, product = checked_label(edit["order"]), checked_label(edit["product"])
    return _with_order_changed(
        with_new_order(instance, name, product, edit["quantity"], release), edit
    )


def _with_hours_changed(instance: Instance, edit: Edit) -> Instance:
    """Of a machine, a person or a tool. Overtime that names none is for all of them."""
    begin = max(moment_in(instance, edit["from"], "`from`"), 0)
    end = moment_in(instance, edit["to"], "`to`", ends_day=True)
    if end <= begin:
        raise InputError("`to` must be after `from`, and after the plan's start")
    instance = reaching(instance, end)
    problem, name = problem_of(instance), edit.get("machine")
    machines, resources = list(problem.machines), list(problem.resources)

    def changed(record: Any) -> Any:
        if edit["kind"] == "breakdown":
            return replace(record, closed=as_spans([*record.closed, (begin, end)]))
        parts = [x for a, b in record.closed for x in ((a, min(b, begin)), (max(a, end), b))]
        return replace(record, closed=as_spans(parts))

    names = ShopNames(instance)
    person = None if name is None else LabelIndex(one.name for one in resources).find(name)
    if name is None:
        machines, resources = list(map(changed, machines)), list(map(changed, resources))
    elif person is not None and names.find_machine(name) is None:
        resources[person] = changed(resources[person])
    else:
        number = instance.machine_labels.index(names.machine(name))
        machines[number] = changed(machines[number])
    return with_problem(
        instance, replace(problem, machines=tuple(machines), resources=tuple(resources))
    )


def _with_count_changed(instance: Instance, edit: Edit) -> Instance:
    problem, name = problem_of(instance), ShopNames(instance).machine(edit["machine"])
    count = checked_count("count", edit["count"])
    machines = (replace(x, count=count) if x.name == name else x for x in problem.machines)
    return with_problem(instance, replace(problem, machines=tuple(machines)))


_APPLIED_BY: dict[str, Callable[[Instance, Edit], Instance]] = {
    "order": _with_order_changed,
    "new order": _with_order_added,
    "overtime": _with_hours_changed,
    "breakdown": _with_hours_changed,
    "machine": _with_count_changed,
}
