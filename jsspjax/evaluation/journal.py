"""Results saved as they come, so that an interrupted evaluation can go on."""

import json
from dataclasses import asdict
from pathlib import Path

from jsspjax.errors import InputError
from jsspjax.evaluation.results import Result
from jsspjax.files import check_format_version, write_atomically

_FORMAT_VERSION = 1


class Journal:
    """One JSON object a line. A key covers all that decides its result."""

    def __init__(self, path: Path | None) -> None:
        self._path = path
        self.results: dict[str, Result] = {}
        if path is None or not path.exists():
            return
        whole = []
        for line in path.read_bytes().splitlines():
            try:
                entry = json.loads(line)
                check_format_version(entry["format_version"], _FORMAT_VERSION, str(path))
                self.results[entry["key"]] = Result(**entry["result"])
                whole.append(line + b"\n")
            except InputError:
                raise
            except (ValueError, KeyError, TypeError):
                continue  # A line that the interruption cut short is done again.
        if not whole and not path.read_bytes().startswith(b'{"format'[: path.stat().st_size]):
            raise InputError(f"{path} exists, and is not the journal of an evaluation")
        write_atomically(path, b"".join(whole))

    def add(self, key: str, result: Result) -> None:
        self.results[key] = result
        if self._path is None:
            return
        entry = {"format_version": _FORMAT_VERSION, "key": key, "result": asdict(result)}
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a") as file:
                file.write(json.dumps(entry) + "\n")
        except OSError as error:
            raise InputError(f"{self._path}: cannot be written: {error.strerror}") from None
