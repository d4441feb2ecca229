"""An instance on the device, in a shape that instances of a similar size share."""

from dataclasses import replace

import jax
import numpy as np

from jsspjax import env
from jsspjax.problem.instance import Instance


def pad_to_bucket(instance: Instance) -> env.PaddedInstance:
    return env.pad(instance, env.Shape.fitting([instance]).bucketed())


def emptied(padded: env.PaddedInstance) -> env.PaddedInstance:
    """The same shape with no jobs. A call on it compiles a program and takes no step."""
    none = jax.device_put(np.zeros(padded.shape.jobs, np.int32))
    return replace(padded, first=none, stop=none)
