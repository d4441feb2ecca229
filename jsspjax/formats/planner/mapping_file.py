"""A mapping as a TOML file that a planner can read, correct and keep."""

import textwrap
import tomllib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, get_args

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.planner import mapping as roles
from jsspjax.formats.planner.mapping import DOUBT, Column, Mapping, TableMapping, TableRole, Unit
from jsspjax.formats.planner.roles import IDLE_ROLES, ROLES, TABLE_ROLES
from jsspjax.problem.labels import printable

FORMAT_VERSION = 1
_OPENING = """\
How jsspjax reads this export. Correct what is wrong, and pass the file with --mapping.
Text in "double quotes" is from your data. Words in 'single quotes' are jsspjax's own.
A column is found by its `heading`, or by its `number` from 1. Its `unit` is like 'minutes', \
'hours per 100 pieces' or 'pieces per hour'. Its `words` say what each of its values means."""
_SETTING_HINTS = {
    "time_unit": "'minutes'  # of times that name no unit",
    "dates": "'day-first'  # or 'month-first'",
    "zone": "'Europe/Berlin'  # so that the plan knows when the clocks change",
}
_USERS_TEXT = ("name", "heading", "table", "label", "by", "key", "source", "alias")


def read_mapping(path: PathLike) -> Mapping:
    from pydantic import TypeAdapter, ValidationError

    try:
        document = tomllib.loads(decode(containers.read_bytes(Path(path)), None))
        check_format_version(document.pop("format_version", None), FORMAT_VERSION, "it")
        mapping = TypeAdapter(Mapping).validate_python(document)
        for table in mapping.tables:
            _check(table)
    except ValidationError as error:
        problem = error.errors()[0]
        place = " ".join(str(x + 1) if isinstance(x, int) else x for x in problem["loc"])
        is_unknown = problem["type"].startswith("unexpected")
        cause = "there is no such key" if is_unknown else problem["msg"]
        raise InputError(f"the mapping {path}: {place}: {cause}") from None
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"the mapping {path}: {error}") from None
    return mapping


def _check(table: TableMapping) -> None:
    with located(f"table {table.name!r}"):
        if DOUBT in (table.role, table.spans):
            raise InputError("it still has a '?'; put the answer in its place")
        columns = table.columns if table.role in TABLE_ROLES else []
        for column in columns:
            _check_column(column, table)
        Unit.of(table.unit)
        counts = Counter(column.role for column in columns)
        for role, count in counts.items():
            if count > 1 and not ROLES[role].repeats:
                raise InputError(f"two columns have the role {role!r}")
        for group in roles.NEEDED_ROLES.get(table.role, ()):
            is_needed = "family-before" in group or not (
                table.role == "changeovers" and table.matrix
            )
            if is_needed and counts.keys().isdisjoint(group):
                raise InputError(f"no column has the role {' or '.join(map(repr, group))}")
        if table.role == "spans" and table.spans is None and "direction" not in counts:
            raise InputError("say spans = 'open', 'closed' or 'overtime'")


def _check_column(column: Column, table: TableMapping) -> None:
    name = f"column {column.number if column.heading is None else repr(column.heading)}"
    known = (*TABLE_ROLES[table.role], *IDLE_ROLES)
    if DOUBT in (column.role, *column.words):
        raise InputError(f"{name} still has a '?'; put the answer in its place")
    if (column.heading is None) == (column.number is None) or (column.number or 0) < 0:
        raise InputError("each column needs a `heading`, or else a `number` from 1")
    if column.role not in known:
        raise InputError(f"{name} cannot be {column.role!r}; the roles are {', '.join(known)}")
    if column.table not in (None, *(join.alias or join.table for join in table.joins)):
        raise InputError(f"{name} is of the table {column.table!r}, which `joins` does not name")
    if column.role == "on-day" and column.of not in roles.WEEKDAYS:
        raise InputError(f"{name} needs its weekday, as in of = 'monday'")
    Unit.of(column.unit)
    for meaning in column.words:
        if column.role in ("unit", "setup-unit"):
            Unit.of(meaning)
        elif column.role == "priority" and not meaning.replace(".", "", 1).isdecimal():
            raise InputError(f"{name}: the words of a priority mean a weight, not {meaning!r}")
        elif (allowed := ROLES[column.role].meanings) and meaning not in allowed:
            raise InputError(f"{name}: a word can mean {', '.join(allowed)}, not {meaning!r}")


def mapping_text(mapping: Mapping, notes: Iterable[str] = (), doubts: Iterable[str] = ()) -> str:
    lines = [*_comments(_OPENING.split("\n")), f"format_version = {FORMAT_VERSION}"]
    if doubts := list(doubts):
        lines += ["", *_comments(["A DRAFT. Each '?' below needs an answer. The doubts are:"])]
        lines += _comments(f"DOUBT: {doubt}" for doubt in doubts)
    lines += ["", *_comments(f"Note: {note}" for note in dict.fromkeys(notes))]
    for name in (*roles.SETTINGS, "start"):
        if (value := getattr(mapping, name)) is not None:
            lines.append(f"{name} = {_value(value)}")
        elif name in _SETTING_HINTS and mapping.tables:
            lines.append(f"# {name} = {_SETTING_HINTS[name]}")
    if not mapping.tables:
        lines += _comments(["This file holds no tables, so only such settings apply to it."])
    for table in mapping.tables:
        lines += ["", "[[tables]]", *_table_lines(table)]
    return "\n".join(lines) + "\n"


def _table_lines(table: TableMapping) -> Iterator[str]:
    given = _given(table)
    lists = {key: given.pop(key) for key in ("joins", "columns") if key in given}
    for key, value in given.items():
        hint = "  # one of 'open', 'closed' and 'overtime'" if key == "spans" else ""
        yield f"{key} = {_value(value, key)}{hint}"
    if table.role == DOUBT:
        yield from _comments([f"A table can be: {', '.join(get_args(TableRole)[:-1])}."])
    known = TABLE_ROLES.get("operations" if table.role == DOUBT else table.role)
    for key, entries in lists.items():
        if key == "columns" and known:
            kind = "operations" if table.role == DOUBT else table.role
            yield from _comments([f"Roles in {kind}: {', '.join(known)}, unused."])
        yield from (f"{key} = [", *(f"  {_value(entry)}," for entry in entries), "]")


def _given(entry: Any) -> dict[str, Any]:
    """The fields that differ from their defaults, with what names the entry first."""
    values = {f.name: getattr(entry, f.name) for f in fields(entry)}
    given = {
        f.name: values[f.name] for f in fields(entry) if values[f.name] not in (f.default, [], {})
    }
    return {key: given[key] for key in ("table", "heading", "number") if key in given} | given


def _value(value: Any, key: str = "") -> str:
    if isinstance(value, str):
        is_plain = value.isprintable() and "'" not in value
        return f"'{value}'" if is_plain and key not in _USERS_TEXT else _quoted(value)
    if isinstance(value, int):
        return str(value).lower()
    if isinstance(value, list):
        return f"[{', '.join(map(_quoted, value))}]"
    if isinstance(value, dict):
        pairs = [(name if name.isalnum() else f"'{name}'", _value(x)) for name, x in value.items()]
    else:
        given = _given(value)
        of = "name" if given.get("role") in ("time-on", "can") else ""
        pairs = [(name, _value(x, of if name == "of" else name)) for name, x in given.items()]
    return "{ " + ", ".join(f"{name} = {text}" for name, text in pairs) + " }"


def _quoted(text: str) -> str:
    escaped = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08X}" for c in escaped) + '"'


def _comments(paragraphs: Iterable[str]) -> list[str]:
    return [
        f"# {line}"
        for text in paragraphs
        for line in textwrap.wrap(printable(text), 98, break_on_hyphens=False)
    ]
