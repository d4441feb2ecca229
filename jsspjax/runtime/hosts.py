"""Several processes that train one policy."""

import ipaddress
import os

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from jsspjax.errors import InputError

DEVICE_AXIS = "devices"


def join(coordinator: str | None, num_processes: int | None, process_id: int | None) -> None:
    """Join the other processes that the flags or SLURM describe, if there are any."""
    given = (coordinator, num_processes, process_id)
    if given == (None, None, None):
        if int(os.environ.get("SLURM_STEP_NUM_TASKS", "1")) > 1:
            jax.distributed.initialize(cluster_detection_method="slurm")
        return
    if coordinator is None or num_processes is None or process_id is None:
        raise InputError("--coordinator, --num-processes and --process-id go together")
    host, _, port = coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"--coordinator takes HOST:PORT, not {coordinator!r}")
    if not 0 <= process_id < num_processes:
        raise InputError(f"--process-id must be from 0 to {num_processes - 1}, not {process_id}")
    jax.distributed.initialize(
        coordinator,
        num_processes,
        process_id,
        cluster_detection_method="deactivate",
        # Left alone, the coordinator would listen on every interface.
        coordinator_bind_address=coordinator if _is_loopback(host) else None,
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def all_devices() -> Mesh:
    return Mesh(np.array(jax.devices()), (DEVICE_AXIS,))


def replicate(tree: PyTree, mesh: Mesh) -> PyTree:
    """Put on every device the host values that each process holds."""
    everywhere = NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda x: jax.make_array_from_process_local_data(everywhere, np.asarray(x)), tree
    )


def from_first_process(tree: PyTree) -> PyTree:
    return multihost_utils.broadcast_one_to_all(tree) if jax.process_count() > 1 else tree


def from_every_process(values: list[float]) -> np.ndarray:
    """One row of values for each process."""
    row = np.array(values, np.float32)
    return multihost_utils.process_allgather(row) if jax.process_count() > 1 else row[None]
