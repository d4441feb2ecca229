"""The authors' PyTorch state dict, as a policy."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from jsspjax.agents.config import AgentConfig
from jsspjax.agents.description import agent_for
from jsspjax.agents.policy import Policy
from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.formats.benchmarks.numpy_files import load_npz
from jsspjax.formats.bytes.containers import read_bytes

_CONFIG = AgentConfig(name="paper", operation_units=110, job_units=220, critic_widths=(110, 55, 11))
# Our name for each LSTM: theirs, its inputs and its units.
_LSTMS = {"operations": ("lstm", 3, 110), "jobs": ("lstm2", 110, 220)}


def import_weights(path: PathLike) -> Policy:
    """Read an actor's state dict that was saved with `numpy.savez`."""
    try:
        params = _convert(load_npz(read_bytes(Path(path))))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    provenance = {"imported_from": Path(path).name}
    return Policy(agent_for(_CONFIG), {"actor": {"params": params}}, provenance)


def _convert(state_dict: Mapping[str, np.ndarray]) -> dict[str, dict[str, np.ndarray]]:
    unused = dict(state_dict)

    def take(name: str, *shape: int) -> np.ndarray:
        if name not in unused:
            raise InputError(f"`{name}` is missing; the file holds {', '.join(state_dict)}")
        array = unused.pop(name)
        if array.shape != shape:
            raise InputError(f"`{name}` has shape {array.shape}, and should have {shape}")
        if array.dtype.kind != "f" or not np.isfinite(array).all():
            raise InputError(f"`{name}` must hold finite floating-point numbers")
        return array.astype(np.float32)

    params = {
        ours: {
            "kernel": take(f"{theirs}.weight_ih_l0", 4 * units, inputs).T,
            "recurrent": take(f"{theirs}.weight_hh_l0", 4 * units, units).T,
            "bias": sum(take(f"{theirs}.bias_{side}_l0", 4 * units) for side in ("ih", "hh")),
        }
        for ours, (theirs, inputs, units) in _LSTMS.items()
    }
    if unused:
        raise InputError(f"`{next(iter(unused))}` is not a weight of the paper's actor")
    return params  # type: ignore[return-value]
