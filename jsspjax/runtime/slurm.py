"""This process's place in a SLURM job step, from its environment."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from jsspjax.errors import InputError

# The top of the range of ports that no service is given.
_PORTS = range(61_440, 65_536)


class ProcessRank(NamedTuple):
    coordinator: str
    num_processes: int
    process_id: int
    devices: list[int] | None = None
    """Which of the visible GPUs are this process's. None takes them all."""


def rank_in_step(variables: Mapping[str, str]) -> ProcessRank | None:
    """None unless `srun` started several tasks.

    Left to itself, JAX takes the one GPU that SLURM_LOCALID numbers. That fails where each
    task sees only its own, and wastes all but one where a task has a whole node.
    """
    try:
        tasks = int(variables.get("SLURM_STEP_NUM_TASKS", "1"))
        if tasks == 1:
            return None
        port = (
            variables.get("JAX_COORDINATOR_PORT")
            or _PORTS[int(variables["SLURM_JOB_ID"]) % len(_PORTS)]
        )
        coordinator = variables.get("JAX_COORDINATOR_ADDRESS") or (
            f"{_first_node(variables['SLURM_STEP_NODELIST'])}:{port}"
        )
        return ProcessRank(
            coordinator, tasks, int(variables["SLURM_PROCID"]), _own_devices(variables)
        )
    except InputError:
        raise
    except (KeyError, IndexError, ValueError) as error:
        raise InputError(
            f"SLURM's variables are incomplete ({error}): start the tasks with srun, or give "
            "--coordinator, --num-processes and --process-id"
        ) from None


def _first_node(nodes: str) -> str:
    """`gpu03` of `gpu[03-05,09],other`."""
    return re.sub(r"\[([0-9]+)[^\]]*\]", r"\1", nodes).split(",")[0]


def _own_devices(variables: Mapping[str, str]) -> list[int] | None:
    if "JAX_LOCAL_DEVICE_IDS" in variables:
        return None
    listed = variables.get("CUDA_VISIBLE_DEVICES", variables.get("ROCR_VISIBLE_DEVICES"))
    neighbours, own = _tasks_on_this_node(variables), int(variables["SLURM_LOCALID"])
    is_bound = "SLURM_GPUS_PER_TASK" in variables or "gpu" in variables.get(
        "SLURM_TRES_PER_TASK", ""
    )
    if neighbours == 1 or is_bound:
        return None
    if listed is None:
        return [own]
    visible = len(listed.split(","))
    on_node = int(variables.get("SLURM_GPUS_ON_NODE", visible))
    if visible == 1 or visible < on_node:
        return None
    if visible < neighbours:
        raise InputError(
            f"{neighbours} tasks share the {visible} GPUs of a node: "
            "start no more tasks than GPUs, or one task for each node"
        )
    return list(range(own * visible // neighbours, (own + 1) * visible // neighbours))


def _tasks_on_this_node(variables: Mapping[str, str]) -> int:
    """From a list such as `4(x2),3`."""
    runs = re.findall(r"([0-9]+)(?:\(x([0-9]+)\))?", variables["SLURM_STEP_TASKS_PER_NODE"])
    counts = [int(tasks) for tasks, nodes in runs for _ in range(int(nodes or 1))]
    return counts[int(variables["SLURM_NODEID"])]
