"""The errors that a user can cause, and the one warning."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause.

    Examples:
        >>> jsspjax.Instance([[(0, -3)]])
        Traceback (most recent call last):
        jsspjax.errors.InputError: job 0, operation 0: the duration -3 is negative
    """


class InfeasibleError(ValueError):
    """A schedule breaks a constraint. The message names the first conflict, and `__notes__` more.

    Examples:
        >>> jsspjax.Schedule(jsspjax.Instance([[(0, 3)]]), [-1])
        Traceback (most recent call last):
        jsspjax.errors.InfeasibleError: job 0, operation 0 starts at -1, before time 0
    """


class TrainingError(RuntimeError):
    """A run could not go on. The message says what was kept.

    Examples:
        >>> def train_or_report(folder):
        ...     try:
        ...         return jsspjax.train("quick", out=folder)
        ...     except jsspjax.TrainingError as error:
        ...         print(error)  # such as a full disk, with the last update that is safe
    """


class InputWarning(UserWarning):
    """The input was usable, but part of it was left out or had to be interpreted.

    Examples:
        >>> import warnings
        >>> shop = jsspjax.Instance([{"release": 2, "operations": [(0, 3)]}])
        >>> with warnings.catch_warnings(record=True, action="always") as said:
        ...     solution = jsspjax.solve(shop, "adaptive")
        >>> str(said[0].message).partition(".")[0]
        'adaptive plans without regard to release dates'
    """


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a place, such as a file's name, before the errors that are raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the `{extra}` extra. "
            f'In a clone of jsspjax, run: pip install ".[{extra}]"'
        ) from error
