"""A user's own code: finding it by name, describing its settings, and blaming its errors."""

import dataclasses
import hashlib
import importlib
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from jsspjax.errors import InputError

_NOT_THE_USERS = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parent) + "/",
    "<frozen",
)


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn an error inside into a message with `what` failed, and the user's last line in it."""
    try:
        yield
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        own = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
        place = f" at {own[-1].filename}, line {own[-1].lineno}" if own else ""
        cause = str(error).strip().partition("\n")[0]
        kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
        raise InputError(f"{what} fails{place}: {kind}{cause}") from error


def import_named(reference: str) -> Any:
    """What `FILE.py:NAME` or `MODULE:NAME` stands for."""
    source, _, name = reference.rpartition(":")
    if not source or not name.isidentifier():
        raise InputError(f"{reference!r} is not written FILE.py:NAME or MODULE:NAME")
    module = _import_file(Path(source)) if source.endswith(".py") else _import_module(source)
    if not hasattr(module, name):
        raise InputError(f"{source} defines no `{name}`")
    return getattr(module, name)


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file")
    return _run_file(path.resolve(), path.read_bytes())


@cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    # Its own name could be that of a library.
    module = ModuleType(f"own_{path.stem}_{hashlib.sha256(bytes(path) + source).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    _search_also(path.parent)
    with blaming(f"importing {path.name}"):
        exec(compile(source, path, "exec", dont_inherit=True), vars(module))
    return module


def _import_module(name: str) -> ModuleType:
    _search_also(Path.cwd())
    with blaming(f"importing {name}"):
        return importlib.import_module(name)


def _search_also(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def name_of(function: Any) -> str:
    if isinstance(function, partial):
        return name_of(function.func)
    return getattr(function, "__name__", type(function).__name__)


def as_plain(value: Any) -> Any:
    """A setting as JSON, which is the same in every process. Code stands as its name."""
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return float(value) if np.isfinite(value) else repr(float(value))
    if isinstance(value, Mapping):
        return {str(key): as_plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(entry) for entry in value]
    if isinstance(value, set | frozenset):
        return sorted(map(as_plain, value), key=repr)
    if hasattr(value, "__array__") and not isinstance(value, type):
        return as_plain(np.asarray(value).tolist())
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        own = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {type(value).__name__: as_plain(own)}
    if isinstance(value, partial):
        return [name_of(value), as_plain(value.args), as_plain(value.keywords)]
    if hasattr(value, "__name__"):
        return value.__name__
    return re.sub(" at 0x[0-9a-f]+", "", repr(value))
