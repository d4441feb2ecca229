"""A board's files. Each scenario is an edits file and a plan, which the command line reads too."""

import hashlib
import json
import shutil
from itertools import count
from pathlib import Path
from string import ascii_uppercase

from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version, write_atomically
from jsspjax.formats.benchmarks.json_files import parse_json
from jsspjax.formats.bytes.containers import read_bytes
from jsspjax.formats.edits import Edit, edits_text, read_edits

_FORMAT_VERSION = 1
_FILES = ("plan.json", "edits.json")


def board_folder(shop: PathLike, given: PathLike | None, starts: list[PathLike | None]) -> Path:
    """A board goes on where it was left, if it began with the same files. By default it lies
    beside the shop."""
    digest = hashlib.sha256()
    for path in filter(None, starts):
        with located(path):
            digest.update(read_bytes(Path(path)))
    source = Path(shop).resolve()
    beside = (source.with_name(f"{source.stem}{f'-{n}' if n > 1 else ''}.board") for n in count(1))
    for folder in beside if given is None else [Path(given)]:
        mark = folder / "board.json"
        if not folder.exists() or (folder.is_dir() and not any(folder.iterdir())):
            facts = {"format_version": _FORMAT_VERSION, "began_with": digest.hexdigest()}
            write_atomically(mark, json.dumps(facts) + "\n")
        if mark.is_file() and _began_with(mark) == digest.hexdigest():
            return folder
    raise InputError(f"{given} holds other files, or the board of another plan; name a new folder")


def _began_with(mark: Path) -> object:
    with located(mark):
        facts = parse_json(read_bytes(mark).decode(errors="replace"))
        facts = facts if isinstance(facts, dict) else {}
        check_format_version(facts.get("format_version"), _FORMAT_VERSION, "the board")
        return facts.get("began_with")


def scenario_names(folder: Path) -> list[str]:
    return [name for name in ascii_uppercase if (folder / name / "edits.json").is_file()]


class ScenarioFiles:
    def __init__(self, folder: Path) -> None:
        self.folder, self._undo = folder, folder / "undo"
        self.plan, self.edits = (folder / name for name in _FILES)

    def read_edits(self) -> list[Edit]:
        return read_edits(self.edits)

    def write_edits(self, edits: list[Edit]) -> None:
        write_atomically(self.edits, edits_text(edits))

    def copy_to(self, folder: Path) -> None:
        """The edits come last, since a folder that has them counts as whole."""
        for name in _FILES:
            write_atomically(folder / name, (self.folder / name).read_bytes())

    @property
    def steps(self) -> int:
        """How many can be undone."""
        return next(n for n in count() if not (self._undo / str(n + 1) / "edits.json").is_file())

    def remember(self) -> None:
        self.copy_to(self._undo / str(self.steps + 1))

    def undo(self) -> None:
        if not self.steps:
            raise InputError("there is nothing to undo")
        last = self._undo / str(self.steps)
        ScenarioFiles(last).copy_to(self.folder)
        shutil.rmtree(last)
