"""The shop format: every feature of the model, as JSON."""

import json
from dataclasses import replace
from datetime import datetime
from typing import Any

from jsspjax.errors import InputError
from jsspjax.files import PathLike, check_format_version, write_atomically
from jsspjax.formats import limits
from jsspjax.formats.bytes.decoding import tidy
from jsspjax.problem.clock import zone_named
from jsspjax.problem.instance import Instance, instance_of, problem_of, with_reading
from jsspjax.problem.parsing import parse_problem
from jsspjax.problem.reading import Reading

_FORMAT_VERSION = 1
_KEYS = ("format_version", "name", "unit", "origin", "zone", "jobs", "machines", "resources")


def is_shop(document: Any) -> bool:
    """Its jobs are objects, and unlike a table's rows they name no machine of their own."""
    jobs = document.get("jobs") if isinstance(document, dict) else None
    if not isinstance(jobs, list):
        return False
    is_nested = any(isinstance(job, dict) and "operations" in job for job in jobs)
    return is_nested or "format_version" in document


def read_shop(document: dict[str, Any], name: str) -> Instance:
    check_format_version(document.get("format_version", 1), _FORMAT_VERSION, "the shop")
    for key in document:
        if key not in _KEYS:
            raise InputError(f"unknown key `{key[:60]}`; the keys are {', '.join(_KEYS)}")
    if document.get("unit") not in (None, "minutes"):
        raise InputError('`unit` can only be "minutes", which shows times as h:mm')
    routes = (job.get("operations") if isinstance(job, dict) else job for job in document["jobs"])
    limits.check_operations(sum(len(route) for route in routes if isinstance(route, list)))
    try:
        document = _tidied(document)
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    origin, zone = _origin(document.get("origin")), document.get("zone")
    problem = parse_problem(
        document["jobs"], document.get("machines"), None, document.get("resources")
    )
    problem = replace(problem, zone=zone)
    if zone is not None and zone_named(zone) and not origin:
        raise InputError("`zone` needs an `origin`")
    name, clock = str(document.get("name") or name), document.get("unit") == "minutes"
    reading, used = Reading(), {mode.machine for mode in problem.columns.modes}
    if idle := [str(label) for label in problem.machine_labels if label not in used]:
        reading.notes.append(f"no operation uses the listed machine {', '.join(idle[:10])}")
    return with_reading(instance_of(problem, name, clock=clock, origin=origin), reading)


def _origin(text: Any) -> datetime | None:
    try:
        return None if text is None else datetime.fromisoformat(text)
    except (TypeError, ValueError):
        raise InputError("`origin` must be a date and time, such as 2027-03-04T08:00") from None


def _tidied(value: Any) -> Any:
    if isinstance(value, str):
        # JSON can escape half of a surrogate pair, which nothing could write out again.
        return tidy(value.encode(errors="replace").decode()).strip()
    if isinstance(value, dict):
        return {key: _tidied(inner) for key, inner in value.items()}
    return list(map(_tidied, value)) if isinstance(value, list) else value


def write_instance(instance: Instance, path: PathLike) -> None:
    """Write a shop as JSON, atomically, in a form that `read` gives back equal.

    Args:
        instance: With any features. Its times stay in its own unit.
        path: It ends in `.json`.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> jsspjax.write_instance(shop, "shop.json")
        >>> jsspjax.read("shop.json") == shop
        True
    """
    if not str(path).lower().endswith(".json"):
        raise InputError(f"{path}: a shop is written as .json")
    facts = {"format_version": _FORMAT_VERSION, "name": instance.name}
    if instance.origin:
        facts["origin"] = instance.origin.isoformat()
    if zone := problem_of(instance).zone:
        facts["zone"] = zone
    opening = json.dumps(
        facts | {"unit": "minutes"} if instance.clock else facts, ensure_ascii=False
    )
    parts = [opening.removesuffix("}")]
    for key, entries in instance.to_dict().items():
        rows = ",".join(f"\n  {json.dumps(entry, ensure_ascii=False)}" for entry in entries)
        parts.append(f' "{key}": [{rows}]')
    write_atomically(path, ",\n".join(parts) + "}\n")
