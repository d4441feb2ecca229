"""Checkpoints: everything that the next update depends on, saved atomically by orbax."""

import logging
import re
import shutil
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jsspjax.agents.policy import checksum
from jsspjax.errors import InputError, TrainingError
from jsspjax.files import check_format_version
from jsspjax.training.state import TrainState

_FORMAT_VERSION = 1
# The one before the latest stands in if that is damaged.
_KEPT = 2
_PASSING = re.compile(
    "RESOURCE_EXHAUSTED|PERMISSION_DENIED|UNAVAILABLE|DEADLINE_EXCEEDED|ABORTED|CANCELLED|"
    "No space left|Permission denied|Too many open files|Input/output error|allocate memory"
)


class Checkpoint(NamedTuple):
    state: TrainState
    updates: int
    seconds: float


def save_checkpoint(folder: Path, checkpoint: Checkpoint) -> None:
    arrays = _named_arrays(checkpoint)
    stamp = {"format_version": np.asarray(_FORMAT_VERSION), "sha256": _digest(arrays)}
    folder.mkdir(exist_ok=True)
    for leftover in folder.glob("*.orbax-checkpoint-tmp*"):
        shutil.rmtree(leftover, ignore_errors=True)
    _checkpointer().save((folder / str(checkpoint.updates)).absolute(), arrays | stamp, force=True)
    for old in _newest_first(folder)[_KEPT:]:
        shutil.rmtree(old, ignore_errors=True)


def restore_checkpoint(folder: Path, fresh: Checkpoint, say: Callable[[str], None]) -> Checkpoint:
    """The newest sound checkpoint, or `fresh` if there is none."""
    for path in _newest_first(folder):
        checkpointer = _checkpointer()
        try:
            arrays = checkpointer.restore(path.absolute())
            version, digest = int(arrays.pop("format_version")), arrays.pop("sha256")
        except Exception as error:  # orbax and tensorstore raise many kinds
            sys.unraisablehook = partial(_unless_a_late_read, sys.unraisablehook)
            _stop_unless_damaged(path, error)
            arrays = None
        else:
            check_format_version(version, _FORMAT_VERSION, f"the checkpoint {path}")
        if arrays is not None and np.array_equal(digest, _digest(arrays)):
            return _rebuild(arrays, fresh, path)
        aside = path.with_name(f"{path.name}.damaged")
        shutil.rmtree(aside, ignore_errors=True)
        path.rename(aside)
        say(f"The checkpoint of update {path.name} is damaged, so it is set aside as {aside}.")
    return fresh


def _unless_a_late_read(report: Callable[[Any], object], unraisable: Any) -> None:
    """After one read fails, orbax closes its event loop, and each other read would complain."""
    if str(unraisable.exc_value) != "Event loop is closed":
        report(unraisable)


def _stop_unless_damaged(path: Path, error: BaseException) -> None:
    """Only wrong or missing content is damage. Memory, permissions and disk space come back."""
    causes: list[BaseException] = [error]
    while (cause := causes[-1].__cause__ or causes[-1].__context__) and cause not in causes:
        causes.append(cause)
    try:
        # orbax reports a file that it may not read as missing.
        _read_all_of(path)
    except OSError as unreadable:
        causes = [unreadable]
    else:
        if not any(map(_may_pass, causes)) and any(map(_shows_damage, causes)):
            return
    reason = f"{type(causes[-1]).__name__}: {causes[-1]}".splitlines()[0][:200]
    raise TrainingError(
        f"the checkpoint {path} cannot be read now ({reason}). It is left as it is: remove the "
        "cause and --resume again, or move it away to go on from the one before"
    ) from error


def _read_all_of(folder: Path) -> None:
    for path in folder.iterdir():
        _read_all_of(path) if path.is_dir() else path.read_bytes()


def _may_pass(error: BaseException) -> bool:
    is_system = isinstance(error, MemoryError | OSError) and not isinstance(
        error, FileNotFoundError
    )
    return is_system or _PASSING.search(str(error)) is not None


def _shows_damage(error: BaseException) -> bool:
    # tensorstore raises ValueError, as parsing does.
    return isinstance(error, FileNotFoundError | ValueError | LookupError | TypeError)


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    logging.getLogger("absl").setLevel(logging.CRITICAL)
    # The state is the same on every host, so the first saves it without waiting for the rest.
    alone = ocp.options.MultiprocessingOptions(primary_host=0, active_processes={0})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _newest_first(folder: Path) -> list[Path]:
    try:
        numbered = [path for path in folder.iterdir() if path.name.isdecimal()]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise TrainingError(
            f"the checkpoints in {folder} cannot be read: {error.strerror}"
        ) from None
    return sorted(numbered, key=lambda path: int(path.name), reverse=True)


def _named_arrays(checkpoint: Checkpoint) -> dict[str, np.ndarray]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="-"): np.asarray(leaf)
        for path, leaf in jax.tree.leaves_with_path(checkpoint)
    }


def _digest(arrays: dict[str, np.ndarray]) -> np.ndarray:
    hexadecimal = checksum({name: np.asarray(array) for name, array in arrays.items()})
    return np.frombuffer(bytes.fromhex(hexadecimal), np.uint8)


def _rebuild(arrays: dict[str, np.ndarray], like: Checkpoint, path: Path) -> Checkpoint:
    expected = _named_arrays(like)
    for name, array in expected.items():
        if name not in arrays or np.shape(arrays[name]) != array.shape:
            raise InputError(f"{path}: the checkpoint does not fit this run's agent at `{name}`")
    leaves = [np.asarray(arrays[name]) for name in expected]
    state, updates, seconds = jax.tree.unflatten(jax.tree.structure(like), leaves)
    return Checkpoint(state, int(updates), float(seconds))
