"""Checkpoints: everything that the next update depends on, saved atomically by orbax."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jsspjax.agents.policy import checksum
from jsspjax.errors import InputError
from jsspjax.files import check_format_version
from jsspjax.training.state import TrainState

_FORMAT_VERSION = 1
# The one before the latest stands in if that is damaged.
_KEPT = 2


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
        try:
            arrays = _checkpointer().restore(path.absolute())
            version, digest = int(arrays.pop("format_version")), arrays.pop("sha256")
        except Exception:  # orbax and tensorstore raise many kinds for a damaged folder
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


def _checkpointer() -> Any:
    import orbax.checkpoint as ocp

    logging.getLogger("absl").setLevel(logging.CRITICAL)
    # The state is the same on every host, so the first saves it without waiting for the rest.
    alone = ocp.options.MultiprocessingOptions(primary_host=0, active_processes={0})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def _newest_first(folder: Path) -> list[Path]:
    numbered = [path for path in folder.glob("*") if path.name.isdecimal()]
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
