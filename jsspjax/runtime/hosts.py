"""Several processes that train one policy."""

import ipaddress
import os
from collections.abc import Callable
from functools import cache

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import PyTree

from jsspjax.errors import InputError
from jsspjax.runtime.platforms import Platform
from jsspjax.runtime.slurm import ProcessRank, rank_in_step

DEVICE_AXIS = "devices"


def join(coordinator: str | None, num_processes: int | None, process_id: int | None) -> None:
    """Join the other processes that the flags or SLURM describe, if there are any."""
    if (coordinator, num_processes, process_id) == (None, None, None):
        rank = rank_in_step(os.environ)
    elif coordinator is None or num_processes is None or process_id is None:
        raise InputError("--coordinator, --num-processes and --process-id go together")
    else:
        rank = ProcessRank(coordinator, num_processes, process_id)
    if rank is None:
        return
    host, _, port = rank.coordinator.rpartition(":")
    if not host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InputError(f"--coordinator takes HOST:PORT, not {rank.coordinator!r}")
    if not 0 <= rank.process_id < rank.num_processes:
        last = rank.num_processes - 1
        raise InputError(f"--process-id must be from 0 to {last}, not {rank.process_id}")
    jax.distributed.initialize(
        rank.coordinator,
        rank.num_processes,
        rank.process_id,
        local_device_ids=rank.devices,
        cluster_detection_method="deactivate",
        # Left alone, the coordinator would listen on every interface.
        coordinator_bind_address=rank.coordinator if _is_loopback(host) else None,
    )


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host == "localhost"


def all_devices() -> Mesh:
    devices = sorted(jax.devices(), key=lambda device: device.process_index)
    return Mesh(np.array(devices), (DEVICE_AXIS,))


def replicate(tree: PyTree, mesh: Mesh) -> PyTree:
    """Put on every device the host values that each process holds."""
    everywhere = NamedSharding(mesh, PartitionSpec())
    return jax.tree.map(
        lambda x: jax.make_array_from_callback(np.shape(x), everywhere, lambda _: np.asarray(x)),
        tree,
    )


def from_first_process(tree: PyTree) -> PyTree:
    return jax.tree.map(lambda rows: rows[0], _from_every_device(tree))


def from_every_process(values: list[float]) -> np.ndarray:
    """Rows of values: the first process's first, and at least one for each."""
    return _from_every_device(np.array(values, np.float32))


def _from_every_device(tree: PyTree) -> PyTree:
    """By device and not by process, since processes may have unequal numbers of them."""
    rows = jax.tree.map(lambda x: np.asarray(x)[None], tree)
    if jax.process_count() == 1:
        return rows
    mesh = all_devices()
    split = NamedSharding(mesh, PartitionSpec(DEVICE_AXIS))
    spread = jax.tree.map(
        lambda x: jax.make_array_from_callback((mesh.size, *x.shape[1:]), split, lambda _: x), rows
    )
    return jax.device_get(_gather(mesh)(spread))


@cache
def _gather(mesh: Mesh) -> Callable[[PyTree], PyTree]:
    return jax.jit(lambda tree: tree, out_shardings=NamedSharding(mesh, PartitionSpec()))


def finish_own_work(tree: PyTree, platform: Platform) -> PyTree:
    """Call this before a collective. XLA ends the process if one CPU device waits there for
    another for a minute, as one that holds only padding would."""
    return tree if platform.is_accelerator else jax.block_until_ready(tree)
