"""Bytes from a path, a zip or a gzip, within the limits."""

import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from jsspjax.errors import InputError
from jsspjax.formats import limits

_DAMAGED = (
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    OverflowError,
)
_DOCUMENTS = ("readme", "license", "licence", "copying", "thumbs.db", "desktop.ini")


def read_bytes(path: Path) -> bytes:
    data = bytearray()
    try:
        too_large = path.stat().st_size > limits.MAX_FILE_BYTES
        with path.open("rb") as file:
            # In blocks, since a pipe does not tell its size.
            while not too_large and (block := file.read(2**20)):
                data += block
                too_large = len(data) > limits.MAX_FILE_BYTES
    except FileNotFoundError:
        raise InputError("there is no such file") from None
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}") from None
    if too_large:
        raise InputError(f"it is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MiB")
    return bytes(data)


def is_zip(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"PK\x05\x06"))


def is_gzip(data: bytes) -> bool:
    return data.startswith(b"\x1f\x8b")


def is_clutter(path: str) -> bool:
    """A file that systems and people leave beside their data."""
    parts = PurePosixPath(path).parts
    hidden = any(part.startswith((".", "__MACOSX", "~$")) for part in parts if part != "..")
    return not parts or hidden or parts[-1].casefold().startswith(_DOCUMENTS)


@contextmanager
def _as_input_error(kind: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGED as error:
        raise InputError(f"the {kind} is damaged, truncated or encrypted ({error})") from None


def zip_listing(data: bytes, room: int = limits.MAX_UNPACKED_BYTES) -> dict[str, int]:
    """The size of each member. Python's zipfile never yields more than a member declares."""
    with _as_input_error("zip archive"), zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [info for info in archive.infolist() if not info.filename.endswith("/")]
    if len(members) > limits.MAX_MEMBERS:
        raise InputError(f"it holds more than the limit of {limits.MAX_MEMBERS:,} files")
    limits.check_unpacked(sum(info.file_size for info in members), room)
    return {info.filename: info.file_size for info in members}


def unzip(data: bytes) -> Iterator[tuple[str, bytes]]:
    sizes = zip_listing(data)
    with _as_input_error("zip archive"):
        archive = zipfile.ZipFile(io.BytesIO(data))
    for name in sorted(sizes):
        with _as_input_error("zip archive"), archive.open(name) as member:
            content = member.read(sizes[name] + 1)
        yield name, content


def gunzip(data: bytes, room: int) -> bytes:
    with _as_input_error("gzip file"), gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        # Measured before it is kept, so that a bomb costs no memory.
        size = 0
        while block := file.read(2**20):
            size += len(block)
            limits.check_unpacked(size, room)
        file.seek(0)
        return file.read()
