"""Instances to and from job_shop_lib."""

from typing import Any

from jsspjax.errors import InputError
from jsspjax.formats.building import flexible_error
from jsspjax.formats.planner.columns import warn_of_unmodelled
from jsspjax.problem.instance import Instance

_UNMODELLED = ("release_date", "deadline", "due_date")


def from_job_shop_lib(theirs: Any) -> Instance:
    """An instance of ours, in the same unit.

    Args:
        theirs: A `job_shop_lib.JobShopInstance`.
    """
    for number, job in enumerate(theirs.jobs):
        for position, operation in enumerate(job):
            if len(operation.machines) != 1:
                raise flexible_error(f"job {number}, operation {position}", operation.machines)
    operations = [operation for job in theirs.jobs for operation in job]
    present = [name for name in _UNMODELLED if any(getattr(o, name, None) for o in operations)]
    warn_of_unmodelled(present, "field")
    facts = theirs.metadata
    machines = facts.get("machine_labels")
    return Instance(
        (
            [(machines[o.machines[0]] if machines else o.machines[0], o.duration) for o in job]
            for job in theirs.jobs
        ),
        name=theirs.name,
        job_labels=facts.get("job_labels"),
        best_known=facts.get("optimum") or facts.get("upper_bound"),
        clock=facts.get("clock", False),
    )


def to_job_shop_lib(instance: Instance) -> Any:
    """A `job_shop_lib.JobShopInstance`. Machines count from 0; the metadata keeps our labels.

    Args:
        instance: Its durations must be whole numbers.
    """
    try:
        from job_shop_lib import JobShopInstance, Operation
    except ImportError as error:
        raise InputError("this needs job_shop_lib: pip install job-shop-lib") from error
    if instance.durations.dtype.kind != "i":
        raise InputError(f"{instance.name}: job_shop_lib takes only whole durations")
    operations = list(map(Operation, instance.machines.tolist(), instance.durations.tolist()))
    offsets = instance.job_offsets.tolist()
    return JobShopInstance(
        [operations[offsets[job] : offsets[job + 1]] for job in range(instance.num_jobs)],
        name=instance.name,
        upper_bound=instance.best_known,
        job_labels=list(instance.job_labels),
        machine_labels=list(instance.machine_labels),
        clock=instance.clock,
    )
