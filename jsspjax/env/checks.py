"""The shapes and types of the arrays that users pass in. Under jit, only tracing pays for this."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jsspjax.errors import InputError

if TYPE_CHECKING:
    from jsspjax.env.instance import PaddedInstance


@contextmanager
def expecting(what: str) -> Iterator[Any]:
    """Gives chex, which a command that traces nothing need not import."""
    import chex

    try:
        yield chex
    except (AssertionError, AttributeError) as error:
        detail = str(error).splitlines()[0].rpartition("failed: ")[2]
        raise InputError(f"expected {what} ({detail})") from None


def check_instance(instance: PaddedInstance, *, batched: bool = False) -> None:
    one = "one padded instance, from `pad` or `generate`; for a batch, use jax.vmap"
    with expecting("a batch of padded instances, as from `stack`" if batched else one) as chex:
        by_operation = [instance.job, instance.machine, instance.duration, instance.tail]
        arrays = [*by_operation, instance.first, instance.stop, instance.load]
        chex.assert_rank(arrays, 1 + batched)
        chex.assert_equal_shape(by_operation)
        chex.assert_equal_shape([instance.first, instance.stop])
        chex.assert_equal_shape_prefix(arrays, int(batched))
        chex.assert_type(arrays, int)


def check_action(action: jax.Array) -> None:
    with expecting("the action to be one whole number, or a job and a machine") as chex:
        chex.assert_shape(action, (2,) if action.ndim else ())
        if not np.issubdtype(action.dtype, np.unsignedinteger):
            chex.assert_type(action, int)


def check_key(key: jax.Array) -> None:
    with expecting("one random key, as from jax.random.key(0)") as chex:
        is_typed = jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key)
        chex.assert_rank(key, 0 if is_typed else 1)
        if not is_typed:
            chex.assert_type(key, np.uint32)
