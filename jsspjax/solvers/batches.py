"""Instances that one program can play together, and the shapes that spare a compilation."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from jsspjax import env
from jsspjax.env.shortlists import FEWEST_JOBS
from jsspjax.problem.instance import Instance
from jsspjax.runtime.platforms import Platform

# A class borrows the shape of a larger one, if padding costs less than compiling would.
_MAX_PADDING = 2.5
_MAX_BORROWED_STEPS = 50_000
# Past this, the shape decides how much of the shop the default agent lists.
_MAX_SHARED_ENTRIES = 4096
_MAX_SHARED_QUEUE = 128
# Past this, its machines decide how often that list is drawn up.
_MAX_WHOLE_QUEUE = 32


class SizeClass(NamedTuple):
    members: list[int]
    """Which of the instances."""
    shape: env.Shape
    widest: int
    """The most members of any class with this shape."""


def bucket_of(instance: Instance) -> env.Shape:
    shape = env.Shape.fitting([instance])
    bucket = shape.bucketed()
    # A shortlist has places for each machine, so padding would slow every step.
    return bucket._replace(machines=shape.machines) if bucket.jobs >= FEWEST_JOBS else bucket


def size_classes(
    instances: Sequence[Instance], rollouts: int, platform: Platform
) -> list[SizeClass]:
    """Instances of the same jobs and machines, each to be played `rollouts` times."""
    classes: dict[tuple[int, int, env.Shape], list[int]] = defaultdict(list)
    steps: dict[env.Shape, int] = defaultdict(int)
    for index, instance in enumerate(instances):
        bucket = bucket_of(instance)
        classes[instance.num_jobs, instance.num_machines, bucket].append(index)
        steps[bucket] += rollouts * instance.num_operations

    shape_for: dict[env.Shape, env.Shape] = {}
    for bucket in sorted(steps, key=lambda shape: (_entries(shape), shape), reverse=True):
        borrows = not platform.is_accelerator and steps[bucket] <= _MAX_BORROWED_STEPS
        lenders = [shape for shape in shape_for.values() if borrows and _can_lend(shape, bucket)]
        shape_for[bucket] = min(lenders, key=_entries, default=bucket)
    widest: dict[env.Shape, int] = defaultdict(int)
    for (*_, bucket), members in classes.items():
        widest[shape_for[bucket]] = max(widest[shape_for[bucket]], len(members))
    return [
        SizeClass(members, shape_for[bucket], widest[shape_for[bucket]])
        for (*_, bucket), members in classes.items()
    ]


def _entries(shape: env.Shape) -> int:
    """A step costs about this much."""
    return shape.machines * shape.busiest_machine


def _can_lend(larger: env.Shape, smaller: env.Shape) -> bool:
    fits = all(room >= need for room, need in zip(larger, smaller, strict=True))
    fits &= smaller.busiest_machine <= _MAX_WHOLE_QUEUE or larger.machines == smaller.machines
    most = min(_MAX_PADDING * _entries(smaller), _MAX_SHARED_ENTRIES)
    return fits and _entries(larger) <= most and larger.busiest_machine <= _MAX_SHARED_QUEUE
