"""Recognise a file by its content, and read the instances in it."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike
from jsspjax.formats import limits
from jsspjax.formats.benchmarks import numpy_files
from jsspjax.formats.benchmarks.json_files import DamagedJsonError, is_json, read_json
from jsspjax.formats.benchmarks.script_data import read_script
from jsspjax.formats.benchmarks.text_files import read_text
from jsspjax.formats.bytes import containers
from jsspjax.formats.bytes.decoding import decode
from jsspjax.formats.edits import read_edits, with_edits
from jsspjax.formats.options import ReadOptions, given_now, warn
from jsspjax.formats.own_files import is_result
from jsspjax.formats.planner.apply.locating import mapped_table_in_text
from jsspjax.formats.planner.excel import is_workbook, workbook_sheets
from jsspjax.formats.planner.folders import sheets_of_one_shop
from jsspjax.formats.planner.headers import loose_table, table_in_text
from jsspjax.formats.planner.mapping import SETTINGS, Mapping
from jsspjax.formats.planner.mapping_file import mapping_text, read_mapping
from jsspjax.formats.planner.reading import draft_of, read_sheets
from jsspjax.formats.planner.sheets import Sheet
from jsspjax.problem.features import CLASSIC, OF_COSTS, REAL_SHOP, TIMETABLED, Feature
from jsspjax.problem.instance import Instance, reading_of, with_reading
from jsspjax.problem.labels import natural_key

READERS = {
    "the shop's JSON": frozenset(Feature),
    "a planner's tables": REAL_SHOP | TIMETABLED | {Feature.RANGE, Feature.FAILURES},
    "flexible text": frozenset({Feature.CHOICE, Feature.SETUPS}),
    "Birgin's graphs": frozenset({Feature.CHOICE, Feature.LINKS}),
    "flexible text with workers": frozenset({Feature.CHOICE, Feature.RESOURCES}),
    "Knopp's batches": OF_COSTS | {Feature.CHOICE, Feature.RELEASES, Feature.SETUPS, Feature.OVENS},
    "NumPy arrays": frozenset({Feature.RANGE, Feature.ACTUAL}),
    "other benchmark files": CLASSIC,
}
"""What each can state. Whatever else looks like a constraint is refused, or named as left out."""
_REFUSED = {
    b"\xd0\xcf\x11\xe0": "it is an old or encrypted Excel file: save it as .xlsx or CSV",
    b"%PDF": "it is a PDF, which holds no instance that jsspjax can read",
    **dict.fromkeys(
        (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"),
        "it is a pickle, which is never unpickled: save plain arrays or text",
    ),
}


def read(path: PathLike, *, instance: str | int | None = None, **options: Any) -> Instance:
    """The instance in a file of any supported format.

    Args:
        path: A file, or a folder of files.
        instance: Picks from several, by name or by index from 0. Without it the first is
            taken, with a warning.
        **options: For a file that can be read two ways: `job_column`, `step_column`,
            `machine_column`, `duration_column`, `encoding`, `decimal` and `layout`. For a
            planner's tables also `columns` (a dict from role to heading), `ignore` (headings and
            sheets), `now` (the date and time at which the plan starts), `time_unit`, `dates`,
            `zone` (such as `Europe/Berlin`), `spans` (`open` or `closed`, where nothing says), and
            `mapping` (a file from `jsspjax inspect --save-mapping`). For any shop, `edits` (a file
            of changes to it, as the planning board writes).

    Examples:
        >>> _ = Path("shop.csv").write_text("Job,Machine,Duration\\nA,Saw,3\\nA,Mill,2\\n")
        >>> jsspjax.read("shop.csv").jobs
        [[('Saw', 3), ('Mill', 2)]]
    """
    with located(path):
        instances = _read_path(Path(path), settled(options))
        return edited(choose(instances, instance), options.get("edits"))


def read_all(path: PathLike, **options: Any) -> list[Instance]:
    """Every instance in a file or a folder.

    Args:
        path: A file, or a folder of files.
        **options: As for `read`.

    Examples:
        >>> _ = Path("shop.csv").write_text("Job,Machine,Duration\\nA,Saw,3\\nA,Mill,2\\n")
        >>> jsspjax.read_all("shop.csv")
        [Instance('shop', 1 jobs, 2 machines, 2 operations)]
    """
    with located(path):
        return [
            edited(one, options.get("edits")) for one in _read_path(Path(path), settled(options))
        ]


def edited(instance: Instance, edits: PathLike | None) -> Instance:
    if edits is None:
        return instance
    listed = read_edits(edits)
    with located(edits):
        return with_edits(instance, listed)


def settled(given: dict[str, Any]) -> ReadOptions:
    """The options, with what their mapping adds to them."""
    options = ReadOptions(**given)
    if options.mapping is None:
        return options
    mapping = read_mapping(options.mapping)
    settings = {name: getattr(options, name) or getattr(mapping, name) for name in SETTINGS}
    with located(f"the mapping {options.mapping}"):
        return replace(options, **settings, tables=mapping if mapping.tables else None)


def mapping_of(instance: Instance, options: ReadOptions) -> str:
    """How it was read, as TOML."""
    reading = reading_of(instance)
    return mapping_text(_with_settings(reading.mapping or Mapping(), options), reading.guesses)


def sheets_in(path: Path, options: ReadOptions) -> list[Sheet]:
    """Whether or not they make a shop."""
    if path.is_dir():
        return sheets_of_one_shop(_contents_of(path), options, wants_all=True) or []
    if not containers.is_zip(data := containers.read_bytes(path)):
        text = decode(data, options.encoding)
        return [table_in_text(text, options) or loose_table(text)]
    if is_workbook(containers.zip_listing(data)):
        return workbook_sheets(data)
    contents: Any = {name: partial(bytes, own) for name, own in containers.unzip(data)}
    return sheets_of_one_shop(contents, options, wants_all=True) or []


def draft_mapping(path: Path, options: ReadOptions, refusal: str) -> str:
    """For data that is refused. Raises InputError if it has no tables at all."""
    mapping, doubts = draft_of(sheets_in(path, options), options)
    return mapping_text(_with_settings(mapping, options), doubts=doubts or [refusal])


def _with_settings(mapping: Mapping, options: ReadOptions) -> Mapping:
    return replace(mapping, **{x: getattr(options, x) or getattr(mapping, x) for x in SETTINGS})


def choose(instances: list[Instance], which: str | int | None) -> Instance:
    count, names = len(instances), [instance.name for instance in instances]
    shown = ", ".join(names if count <= 4 else [*names[:3], "...", names[-1]])
    if which is None:
        if count > 1:
            warn(f"there are {count} instances ({shown}); this is the first: see --instance")
        return instances[0]
    if isinstance(which, str):
        for candidate in instances:
            if candidate.name.casefold() == which.strip().casefold():
                return candidate
    if str(which).isdecimal() and int(which) < count:
        return instances[int(which)]
    raise InputError(f"there is no instance {which!r}: give 0 to {count - 1}, or one of {shown}")


def _contents_of(folder: Path) -> dict[str, Any]:
    """A mapping or a plan that is kept beside the data is no part of it."""
    files = [p for p in folder.iterdir() if p.is_file() and not containers.is_clutter(p.name)]
    files = [file for file in files if not is_result(file)]
    files.sort(key=lambda file: (natural_key(file.stem), file.suffix))
    return {p.name: partial(containers.read_bytes, p) for p in files if p.suffix.lower() != ".toml"}


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Reading makes many objects that all live on, so to look for garbage among them only costs."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collecting()
def _read_path(path: Path, options: ReadOptions) -> list[Instance]:
    if not path.is_dir():
        return _Reader(options).read(containers.read_bytes(path), path.name)
    contents = _contents_of(path)
    if sheets := sheets_of_one_shop(contents, options):
        return read_sheets(sheets, path.resolve().name, options)
    instances = []
    for name in contents:
        with located(name):
            instances += _read_path(path / name, options)
    if not instances:
        raise InputError("the folder holds no instance files")
    return instances


class _Reader:
    """Reads one file. The limits hold for all that is packed in it together."""

    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._room = limits.MAX_UNPACKED_BYTES
        self._operations = 0

    def read(self, data: bytes, file_name: str, depth: int = 0) -> list[Instance]:
        if depth > limits.MAX_NESTING:
            raise InputError(f"archives are nested past the limit of {limits.MAX_NESTING}")
        name = PurePosixPath(file_name).stem.encode(errors="replace").decode()
        if containers.is_gzip(data):
            data = containers.gunzip(data, self._room)
            self._room -= len(data)
            return self.read(data, name, depth + 1)
        if not containers.is_zip(data):
            return self._counted(self._read_unpacked(data, name))
        members = containers.zip_listing(data, self._room)
        self._room -= sum(members.values())
        if is_workbook(members):
            return self._counted(read_sheets(workbook_sheets(data), name, self._options))
        if numpy_files.is_npz(members):
            return self._counted(
                numpy_files.read_arrays(numpy_files.load_npz(data), name, self._options)
            )
        if "mimetype" in members:
            raise InputError("it is an OpenDocument file: save it as .xlsx or CSV")
        files = {
            m: content for m, content in containers.unzip(data) if not containers.is_clutter(m)
        }
        room = self._room
        for content in filter(containers.is_zip, files.values()):
            room -= sum(containers.zip_listing(content, room).values())
        contents: Any = {member: partial(bytes, content) for member, content in files.items()}
        if sheets := sheets_of_one_shop(contents, self._options):
            return self._counted(read_sheets(sheets, name, self._options))
        instances = []
        for member, content in files.items():
            with located(member):
                instances += self.read(content, member, depth + 1)
        if not instances:
            raise InputError("the archive holds no instance files")
        return instances

    def _read_unpacked(self, data: bytes, name: str) -> list[Instance]:
        for magic, reason in _REFUSED.items():
            if data.startswith(magic):
                raise InputError(reason)
        if numpy_files.is_npy(data):
            return numpy_files.read_arrays({"": numpy_files.load_npy(data)}, name, self._options)
        text = decode(data, self._options.encoding)
        if not text.strip():
            raise InputError("the file is empty")
        if is_json(text):
            try:
                return read_json(text, name, self._options)
            except DamagedJsonError:
                if (pasted := read_script(text, name, self._options)) is None:
                    raise
                return [pasted]
        if self._options.tables:
            return read_sheets(
                [mapped_table_in_text(text, self._options.tables)], name, self._options
            )
        if not self._options.layout and (script := read_script(text, name, self._options)):
            return [script]
        if not self._options.layout and (sheet := table_in_text(text, self._options)):
            return read_sheets([sheet], name, self._options)
        return read_text(text, name, self._options)

    def _counted(self, instances: list[Instance]) -> list[Instance]:
        self._operations += sum(instance.num_operations for instance in instances)
        limits.check_operations(self._operations)
        return list(map(self._dated, instances))

    def _dated(self, instance: Instance) -> Instance:
        if instance.origin is not None or not (now := given_now(self._options)):
            return instance
        if self._options.time_unit not in (None, "minutes"):
            raise InputError("with --now, a file that is no table must be in minutes")
        dated = with_start_note(instance, "as given, with the times taken as minutes")
        dated.origin, dated.clock = now.replace(tzinfo=None), True
        return dated


def with_start_note(instance: Instance, source: str) -> Instance:
    """A copy that says where its plan's start came from."""
    return with_reading(instance, replace(reading_of(instance), start=source))
