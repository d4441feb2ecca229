"""An instance as padded int32 arrays."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jsspjax.env.features import (
    FAR,
    NO_MACHINE,
    Features,
    FeatureSizes,
    pad_features,
    shop_on_machines,
)
from jsspjax.env.ways import NeedTables
from jsspjax.errors import InputError
from jsspjax.problem.bounds import work_before_and_after
from jsspjax.problem.instance import Instance, check_objective, problem_of, shop_of
from jsspjax.problem.job_cost import JobCost
from jsspjax.problem.objectives import Objective, objective_named
from jsspjax.problem.shop import Shop
from jsspjax.runtime.padding import pad_to, power_of_two


class Shape(NamedTuple):
    """The static sizes of a padded instance. Each distinct shape compiles once.

    Args:
        jobs: Room for this many jobs.
        machines: Room for this many machines, with each identical copy as one.
        operations: Room for this many operations in all.
        longest_job: The most operations in one job.
        busiest_machine: The most operations that may run on one machine.

    Examples:
        >>> env.Shape.fitting(jsspjax.load_benchmark("ta01"))
        Shape(jobs=15, machines=15, operations=225, longest_job=15, busiest_machine=15)
    """

    jobs: int
    machines: int
    operations: int
    longest_job: int
    busiest_machine: int

    @classmethod
    def fitting(cls, instances: Iterable[Instance]) -> Shape:
        """The smallest shape that holds each of the instances."""
        sizes = [
            (
                instance.num_jobs,
                shop_of(instance).counts.sum(),
                instance.num_operations,
                np.diff(instance.job_offsets).max(),
                _busiest(shop_of(instance)),
            )
            for instance in instances
        ]
        if not sizes:
            raise InputError("there are no instances to fit a shape to")
        return cls(*np.max(sizes, axis=0).tolist())

    def bucketed(self) -> Shape:
        """A somewhat larger shape that instances of a similar size share."""
        jobs, machines = round_up(self.jobs), round_up(self.machines)
        nearly_full = self.operations <= jobs * machines <= 4 * self.operations + 256
        return Shape(
            jobs,
            machines,
            jobs * machines if nearly_full else round_up(self.operations),
            round_up(max(self.longest_job, min(machines, 64))),
            round_up(max(self.busiest_machine, min(jobs, 64))),
        )


def _busiest(shop: Shop) -> int:
    offsets, units, _ = shop.unit_options
    if shop.mode_needs is not None:
        # An operation may have several modes on one machine.
        owners, count = (
            np.repeat(np.arange(shop.num_operations), np.diff(offsets)),
            len(shop.machine_of_unit),
        )
        units = np.unique(owners * count + units) % count
    return np.bincount(units).max()


def round_up(size: int) -> int:
    """The next of 16, 20, 32, 48, 64, 96, 128, ..."""
    if size <= 32:
        return next(step for step in (16, 20, 32) if size <= step)
    power = power_of_two(size)
    return power * 3 // 4 if size <= power * 3 // 4 else power


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PaddedInstance:
    """Operations lie job by job in flat arrays, so memory follows their number.

    Job `j` owns operations `first[j]` to `stop[j] - 1`; a padding job owns none.
    Times are whole ticks, and `tick` is the length of one in the user's unit.
    Arrays are int32. A batch has one more axis in front of each.

    Args:
        job: The job of each operation, of shape (operations,).
        machine: Its machine, from 0; where there is a choice, the quickest.
        duration: Its length in ticks.
        tail: The ticks of work after it in its job.
        first: Each job's first operation, of shape (jobs,).
        stop: One past its last.
        load: The ticks of work on each machine, of shape (machines,).
        tick: A float32 of shape ().
        longest_job: As in `Shape`.
        busiest_machine: As in `Shape`.
        features: Options, dates, waits, set-ups, closed times, fixed starts, links, and the
            tables of people, transfers and ovens. Each is None
            if no instance of the batch has it. None in a classic shop.
        objective: What the rewards add up to, negated: a name, or a `JobCost`.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)], [(1, 4)]]))
        >>> padded.first.tolist(), padded.stop.tolist(), padded.duration.tolist()
        ([0, 2], [2, 3], [3, 2, 4])
    """

    job: Int[Array, " operations"]
    machine: Int[Array, " operations"]
    duration: Int[Array, " operations"]
    tail: Int[Array, " operations"]
    first: Int[Array, " jobs"]
    stop: Int[Array, " jobs"]
    load: Int[Array, " machines"]
    tick: Float[Array, ""]
    longest_job: int = field(metadata={"static": True})
    busiest_machine: int = field(metadata={"static": True})
    features: Features | None = None
    objective: Any = field(default="makespan", metadata={"static": True})

    @property
    def shape(self) -> Shape:
        sizes = (array.shape[-1] for array in (self.first, self.load, self.machine))
        return Shape(*sizes, self.longest_job, self.busiest_machine)  # type: ignore[call-arg]

    @property
    def num_operations(self) -> Int[Array, ""]:
        return self.stop.max(axis=-1)

    @property
    def is_operation(self) -> Bool[Array, " operations"]:
        return jnp.arange(self.shape.operations) < self.num_operations[..., None]

    @property
    def mean_duration(self) -> Float[Array, ""]:
        """In ticks, and never zero: the unit that makes features independent of scale."""
        return jnp.maximum(self.load.sum(axis=-1), 1) / jnp.maximum(self.num_operations, 1)


def objective_of(instance: PaddedInstance) -> Objective:
    return objective_named(instance.objective)


def needs_of(instance: PaddedInstance) -> NeedTables | None:
    timetable = instance.features and instance.features.timetable
    return timetable.ways.needs if timetable else None


def features_of(instance: PaddedInstance) -> Features:
    """An instance's `features`, which in a classic shop are one option for each operation.

    Args:
        instance: One instance. The result has `option_machine` and `option_duration`, of shape
            (operations, options), with machine -1 past the last option. Its `release`, `due` and
            `weight` have shape (jobs,), or are None if the shop has none.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 3), (1, 2)]]))
        >>> env.features_of(padded).option_machine.tolist()
        [[0], [1]]
    """
    if instance.features is not None:
        return instance.features
    machine = jnp.where(instance.is_operation, instance.machine, NO_MACHINE)
    return Features(machine[:, None], instance.duration[:, None])


def pad(
    instance: Instance, shape: Shape | None = None, *, objective: str | Objective = "makespan"
) -> PaddedInstance:
    """One instance as device arrays.

    Args:
        instance: In the user's unit, which becomes whole ticks.
        shape: The room to fill with padding. By default, the instance's own sizes.
        objective: `makespan`, `tardiness`, `late-jobs`, `flow-time` or a `JobCost`.

    Examples:
        >>> padded = env.pad(jsspjax.Instance([[(0, 1.5), (1, 2)]]))
        >>> padded.duration.tolist(), round(float(padded.tick), 6)
        ([15, 20], 0.1)
    """
    shape = shape or Shape.fitting([instance])
    return jax.device_put(pad_on_host(instance, shape, objective=objective))


def stack(
    instances: Sequence[Instance],
    shape: Shape | None = None,
    *,
    objective: str | Objective = "makespan",
) -> PaddedInstance:
    """Instances of any sizes as one batch, for `rollout` or `jax.vmap`.

    Args:
        instances: They become the leading axis of every array.
        shape: The room that each gets. By default, the least that holds them all.
        objective: As for `pad`.

    Examples:
        >>> env.stack(jsspjax.load_benchmark("ta01-ta10")).duration.shape
        (10, 225)
    """
    shape = shape or Shape.fitting(instances)
    room = FeatureSizes.fitting(instances)
    padded = [pad_on_host(instance, shape, room, objective=objective) for instance in instances]
    return jax.device_put(stack_on_host(padded))


def stack_on_host(padded: Sequence[PaddedInstance]) -> PaddedInstance:
    return jax.tree.map(lambda *arrays: np.stack(arrays), *padded)


def pad_on_host(
    instance: Instance,
    shape: Shape,
    room: FeatureSizes | None = None,
    *,
    objective: str | Objective = "makespan",
) -> PaddedInstance:
    check_objective(objective_named(objective), instance)
    needed = Shape.fitting([instance])
    if any(need > size for need, size in zip(needed, shape, strict=True)):
        raise InputError(f"{instance.name} needs {needed}, which does not fit in {shape}")
    shop, tick = shop_on_machines(instance), problem_of(instance).ticks.length
    jobs, machines, operations = shape[:3]
    units = shop.unit_offsets[
        shop.quickest_machines if shop_of(instance).is_timetabled else instance.machines
    ]
    room = room or FeatureSizes.fitting([instance])
    features = pad_features(instance, room, jobs=jobs, machines=machines, operations=operations)
    if features and features.due is not None and isinstance(objective, JobCost):
        # Such a cost may depend even on a due date that no schedule reaches.
        due = np.minimum(np.rint(shop.job_facts.due / tick), FAR)
        features = replace(features, due=pad_to(due, jobs, FAR))
    return PaddedInstance(
        job=pad_to(shop.job_of, operations),
        machine=pad_to(units, operations),
        duration=pad_to(shop.durations, operations),
        tail=pad_to(work_before_and_after(shop.durations, shop.job_offsets)[1], operations),
        first=pad_to(shop.job_offsets[:-1], jobs),
        stop=pad_to(shop.job_offsets[1:], jobs),
        load=pad_to(np.bincount(units, shop.durations), machines),
        tick=np.float32(tick),  # type: ignore[arg-type]
        longest_job=shape.longest_job,
        busiest_machine=shape.busiest_machine,
        features=features,
        objective=objective,
    )
