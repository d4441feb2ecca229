"""Instances to and from job_shop_lib."""

from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.formats.planner.columns import with_unused
from jsspjax.problem.features import Feature, require_modelled
from jsspjax.problem.instance import Instance, problem_of, shop_of
from jsspjax.problem.records import Job, schema_of

MODELS = frozenset({Feature.CHOICE})
_UNMODELLED = ("release_date", "deadline", "due_date")


def from_job_shop_lib(theirs: Any) -> Instance:
    """An instance of ours, in the same unit.

    Args:
        theirs: A `job_shop_lib.JobShopInstance`.

    Examples:
        >>> from job_shop_lib.benchmarking import load_benchmark_instance  # doctest: +SKIP
        >>> jsspjax.interop.from_job_shop_lib(load_benchmark_instance("ft06"))  # doctest: +SKIP
        Instance('ft06', 6 jobs, 6 machines, 36 operations)
    """
    operations = [operation for job in theirs.jobs for operation in job]
    present = [name for name in _UNMODELLED if any(getattr(o, name, None) for o in operations)]
    with_unused(present, "field")
    facts = theirs.metadata
    machines = facts.get("machine_labels")
    return Instance(
        (
            [
                {"options": [(machines[m] if machines else m, o.duration) for m in o.machines]}
                for o in job
            ]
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
        instance: Its durations must be whole numbers, and of all features it may have only a
            choice among machines that take equally long.

    Examples:
        >>> shop = jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]])
        >>> jsspjax.interop.to_job_shop_lib(shop).duration_matrix  # doctest: +SKIP
        [[3, 2], [4]]
    """
    try:
        from job_shop_lib import JobShopInstance, Operation
    except ImportError as error:
        raise InputError("this needs job_shop_lib: pip install job-shop-lib") from error
    shop = shop_of(instance)
    require_modelled(shop.constraints, MODELS, "job_shop_lib", instance.name)
    if (shop.counts > 1).any() or (shop.mode_duration != shop.durations[shop.operation_of]).any():
        cause = "counts, or durations that depend on the machine"
        raise InputError(f"{instance.name}: job_shop_lib has no place for {cause}")
    in_use = problem_of(instance).columns.keys_in_use
    with_unused([key.name for key in schema_of(Job) if key in in_use], "field")
    if instance.durations.dtype.kind != "i":
        raise InputError(f"{instance.name}: job_shop_lib takes only whole durations")
    options = [own.tolist() for own in np.split(shop.mode_machine, shop.mode_offsets[1:-1])]
    operations = list(map(Operation, options, instance.durations.tolist()))
    offsets = instance.job_offsets.tolist()
    return JobShopInstance(
        [operations[offsets[job] : offsets[job + 1]] for job in range(instance.num_jobs)],
        name=instance.name,
        upper_bound=instance.best_known,
        job_labels=list(instance.job_labels),
        machine_labels=list(instance.machine_labels),
        clock=instance.clock,
    )
