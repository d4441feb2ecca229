"""Writing files so that a reader sees the old content or the new, never a part."""

import os
import secrets
from pathlib import Path

from jsspjax.errors import InputError

PathLike = str | os.PathLike[str]

_LONGEST_NAME = 255
_HELD_OPEN = "it is open in another program, such as Excel"


def write_atomically(path: PathLike, content: bytes | str) -> None:
    """Replace `path`, making its folder if need be. Raises InputError if that cannot be done."""
    target = Path(path)
    temporary = target.parent / f".{secrets.token_hex(6)}.partial"
    data = content.encode() if isinstance(content, str) else content
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            # A pipe or a device is written to, not replaced.
            target.write_bytes(data)
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with temporary.open("wb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            _replace(target, temporary)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{target}: cannot be written: {error.strerror}") from error


def _replace(target: Path, temporary: Path) -> None:
    try:
        temporary.replace(target)
    except PermissionError:
        if not _is_held_open(target):
            raise
        # It was opened during the work, which must not be lost.
        spare = target.with_stem(f"{target.stem}-{secrets.token_hex(2)}")
        temporary.replace(spare)
        raise InputError(f"{target}: {_HELD_OPEN}, so it was written as {spare}") from None


def _is_held_open(target: Path) -> bool:
    """Windows lets no other program write to a file that Excel has open."""
    try:
        if target.is_file() and os.access(target, os.W_OK):
            target.open("r+b").close()
    except PermissionError:
        return True
    return False


def check_writable(path: PathLike) -> None:
    """Refuse an output path before the work that would fill it."""
    target = Path(path)
    if any(len(os.fsencode(part)) > _LONGEST_NAME for part in target.parts):
        raise InputError(f"{target}: cannot be written: a name may have {_LONGEST_NAME} bytes")
    if target.is_dir():
        raise InputError(f"{target}: cannot be written: it is a folder")
    if _is_held_open(target):
        raise InputError(f"{target}: {_HELD_OPEN}: close it, or choose another name")
    nearest = next(folder for folder in target.absolute().parents if folder.exists())
    if not target.exists() and not (nearest.is_dir() and os.access(nearest, os.W_OK)):
        raise InputError(f"{target}: cannot be written: {nearest} is not a writable folder")


def cache_folder() -> Path:
    """Where downloads and compiled code are kept: JSSPJAX_CACHE, or the user's cache."""
    from platformdirs import user_cache_path

    return Path(os.environ.get("JSSPJAX_CACHE") or user_cache_path("jsspjax"))


def check_format_version(found: object, supported: int, what: str) -> None:
    """Refuse a stored file that a later release wrote."""
    if not isinstance(found, int) or isinstance(found, bool) or found < 1:
        raise InputError(f"{what} has no valid format version (found {found!r})")
    if found > supported:
        raise InputError(
            f"{what} has format version {found}, and this release reads up to {supported}: "
            "upgrade jsspjax"
        )
