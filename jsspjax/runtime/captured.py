"""Noticing that a function now reads other values than when it was compiled.

Tracing turns whatever a function closes over into constants. A training loop that gave its
weights that way would play its first ones for ever.
"""

from __future__ import annotations

import functools
import itertools
import sysconfig
import types
import warnings
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

import jax
import numpy as np

from jsspjax.errors import InputWarning

T = TypeVar("T")

_MOST_VALUES = 50_000
_PLAIN = (bool, int, float, complex, str, bytes, np.generic, type(None))
_LIBRARIES = tuple({sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
_OURS = __name__.partition(".")[0]


class Captured:
    """All that a function can read besides its arguments, as it is now."""

    def __init__(self, *functions: object) -> None:
        # They are kept alive, so that no other object takes the id of one.
        self._seen: dict[int, object] = {}
        self.facts = list(itertools.islice(self._walk(functions), _MOST_VALUES))

    def is_same_as(self, other: Captured) -> bool:
        """False too if there is more than can be looked through."""
        return len(self.facts) < _MOST_VALUES and self.facts == other.facts

    def _walk(self, roots: Iterable[object]) -> Iterator[object]:
        waiting = deque(roots)
        while waiting:
            value = waiting.popleft()
            if isinstance(value, _PLAIN):
                yield repr(value)
            elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
                yield value.shape, value.dtype, zlib.crc32(value.tobytes())
            else:
                # A bound method is a new object each time that it is looked up.
                yield None if isinstance(value, types.MethodType) else id(value)
                if id(value) not in self._seen:
                    self._seen[id(value)] = value
                    waiting.extend(_parts_of(value))


def _parts_of(value: Any) -> Iterable[object]:
    if isinstance(value, jax.Array | types.ModuleType):
        return ()
    if isinstance(value, Mapping):
        return [*value.keys(), *value.values()]
    if isinstance(value, list | tuple | set | frozenset | deque):
        return list(value)
    if isinstance(value, functools.partial):
        return [value.func, *value.args, *value.keywords.values()]
    if isinstance(value, types.MethodType):
        return [value.__self__, value.__func__]
    if isinstance(value, types.FunctionType):
        return _read_by(value)
    if isinstance(value, property | staticmethod | classmethod):
        return [value.fget if isinstance(value, property) else value.__func__]
    if isinstance(value, type):
        own = [base for base in value.__mro__ if _is_users_class(base)]
        return [
            v for base in own for k, v in vars(base).items() if k == "__call__" or k[:2] != "__"
        ]
    if hasattr(type(value), "__wrapped__") or "__wrapped__" in getattr(value, "__dict__", ()):
        return [value.__wrapped__]
    slots = [name for base in type(value).__mro__ for name in vars(base).get("__slots__", ())]
    attributes = [getattr(value, name, None) for name in slots if not name.startswith("__")]
    return [type(value), *attributes, *getattr(value, "__dict__", {}).values()]


def _is_users_class(kind: type) -> bool:
    functions = [value for value in vars(kind).values() if isinstance(value, types.FunctionType)]
    return kind.__module__ == "__main__" or any(map(_is_users, functions))


def _is_users(function: types.FunctionType) -> bool:
    is_ours = (function.__module__ or "").partition(".")[0] == _OURS
    return not (is_ours or function.__code__.co_filename.startswith((*_LIBRARIES, "<frozen")))


def _read_by(function: types.FunctionType) -> list[object]:
    values: list[object] = [
        *(function.__defaults__ or ()),
        *(function.__kwdefaults__ or {}).values(),
    ]
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:
            continue  # Its variable has no value yet.
    # A library's own globals are caches and settings, and never a user's weights.
    if _is_users(function):
        names = list(_names_in(function.__code__))
        values += [function.__globals__[name] for name in names if name in function.__globals__]
        holders = [value for value in values if isinstance(value, types.ModuleType | type)]
        values += [vars(one)[name] for one in holders for name in names if name in vars(one)]
    return values


def _names_in(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names_in(constant)


class CompiledPerFunction(Generic[T]):
    """What was compiled for a user's functions, for as long as they read the same values."""

    def __init__(self, most: int = 64) -> None:
        self._kept: dict[object, tuple[Captured, T]] = {}
        self._most = most

    @contextmanager
    def using(self, functions: tuple, settings: object, build: Callable[[], T]) -> Iterator[T]:
        """The earlier result of `build` for these functions and settings, if it is still right."""
        key = (*(one if _is_hashable(one) else id(one) for one in functions), settings)
        before, compiled = self._kept.pop(key, (None, None))
        now = Captured(*functions)
        if before is not None and not now.is_same_as(before):
            warnings.warn(
                "a value that `choose` or `record` closes over has changed, so the rollout is "
                "compiled again, and a function under your own jax.jit keeps the old value. "
                "Pass weights as `params=` instead, which compiles nothing",
                InputWarning,
                stacklevel=5,
            )
            compiled = None
        compiled = build() if compiled is None else compiled
        yield compiled
        # Looked at again, since being traced may be what changes a function's values.
        self._kept[key] = (Captured(*functions), compiled)
        if len(self._kept) > self._most:
            del self._kept[next(iter(self._kept))]


def _is_hashable(value: object) -> bool:
    try:
        hash(value)
    except TypeError:
        return False
    return True
