"""A run's random numbers. Each depends only on the run and on what it is for.

So every method meets the same future, in whatever order it asks. They are hashes, since
`jax.random` would cost a scalar loop more than all else that it does.
"""

import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float, Int, UInt32

Future = UInt32[Array, " 2"]
"""Decides all that is hidden in one run."""

ARRIVAL, LENGTH, ROUTE, DURATION, TRUE_DURATION, FAILURE, REPAIR = range(7)


def _mixed(bits: Array) -> Array:
    """The finaliser of MurmurHash3, in which each bit of the input flips half of the output's."""
    bits = (bits ^ (bits >> 16)) * jnp.uint32(0x85EBCA6B)
    bits = (bits ^ (bits >> 13)) * jnp.uint32(0xC2B2AE35)
    return bits ^ (bits >> 16)


def uniform(future: Future, purpose: int, first: ArrayLike, second: ArrayLike = 0) -> Array:
    """Strictly between 0 and 1. `first` and `second` count jobs, steps, machines or failures."""
    first, second = (jnp.asarray(number).astype(jnp.uint32) for number in (first, second))
    bits = _mixed(future[0] + first * jnp.uint32(0x9E3779B9))
    bits = _mixed(bits ^ _mixed(future[1] + second * 8 + purpose))
    return ((bits >> 9).astype(jnp.int32).astype(jnp.float32) + 0.5) * jnp.float32(2.0**-23)


def whole(draw: Array, least: ArrayLike, most: ArrayLike) -> Array:
    """From `least` to `most`, both included."""
    count = jnp.subtract(most, least) + 1
    return jnp.minimum(least + (draw * count).astype(jnp.int32), most)


def exponential(draw: Array, mean: Float[ArrayLike, "..."]) -> Array:
    """In ticks. It is cut where no run lasts, so that it can be added to any time."""
    return jnp.minimum(0.5 - mean * jnp.log(draw), 2.0**30).astype(jnp.int32)


def triangular(draw: Array, law: Int[Array, "3 ..."]) -> Array:
    """The quantile of the law (least, peak, most)."""
    least, peak, most = law
    rise, fall = (peak - least).astype(jnp.float32), (most - peak).astype(jnp.float32)
    width = rise + fall
    early = least + jnp.rint(jnp.sqrt(draw * width * rise)).astype(jnp.int32)
    late = most - jnp.rint(jnp.sqrt((1 - draw) * width * fall)).astype(jnp.int32)
    return jnp.where(draw * width < rise, early, late)


def expected_rest(law: Int[Array, "3 ..."], elapsed: Array) -> Array:
    """How much longer an operation of this law takes on average, if it has run so long."""
    least, peak, most = (law - elapsed).astype(jnp.float32)
    rise, width = jnp.maximum(peak - least, 1), jnp.maximum(most - least, 1)
    passed = jnp.clip(-least, 0, rise)
    # Before the peak, take away the part of the law that has been ruled out.
    ruled_out = jnp.minimum(passed * passed / (rise * width), 0.999)
    early = ((least + peak + most) / 3 + ruled_out * passed / 3) / (1 - ruled_out)
    return jnp.maximum(jnp.where(peak > 0, early, most / 3), 0)
