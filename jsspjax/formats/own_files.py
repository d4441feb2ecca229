"""Plans and results that this package wrote. In a shop's folder they are no part of the shop."""

import re
import zipfile
from pathlib import Path

_CHARTS = (".html", ".png", ".svg")
_OPENING = re.compile(
    rb"(?:\xef\xbb\xbf)?job[,;]operation[,;]machine[,;]start[,;]end(?![^\n]*duration)"
    rb'|\{\s*"format_version": [0-9]+,\s*"'
    rb'(?:doubts|instance": .*\s*"method|command|edits|completion|plans)"'
    rb"|(?:\xef\xbb\xbf)?Order,Begins,Completed"
)


def is_result(path: Path) -> bool:
    """A plan, a file of edits, or the results of a command."""
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as listing:
                names = re.findall(rb'<sheet [^<>]*?name="([^"]*)"', listing.read(2**16))
            return {b"Schedule", b"Summary"} <= set(names)
        with path.open("rb") as file:
            return _OPENING.match(file.read(4096)) is not None
    except (OSError, KeyError, zipfile.BadZipFile, RuntimeError):
        return False


def is_data_of(path: Path, source: Path) -> bool:
    """Whether reading the source, which may be a folder, reads this file."""
    if not (path.is_file() and source.exists()):
        return False
    if not source.is_dir():
        return path.samefile(source)
    is_inside = any(path.samefile(file) for file in source.iterdir() if file.is_file())
    return is_inside and path.suffix.lower() not in (*_CHARTS, ".toml") and not is_result(path)
