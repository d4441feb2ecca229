"""The errors that a user can cause, and the one warning."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, setting or argument cannot be used. The message names the cause."""


class InfeasibleError(ValueError):
    """A schedule breaks a constraint. The message names the first conflict."""


class TrainingError(RuntimeError):
    """A run could not go on. The message says what was kept."""


class InputWarning(UserWarning):
    """The input was usable, but part of it was left out or had to be interpreted."""


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs the `{extra}` extra. "
            f'In a clone of jsspjax, run: pip install ".[{extra}]"'
        ) from error
