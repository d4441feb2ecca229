"""An LSTM whose input projection is apart from its recurrence, so that it can be reused."""

from functools import reduce
from typing import Any, NamedTuple

import flax.linen as nn
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsspjax.runtime.loops import if_needed
from jsspjax.runtime.platforms import for_accelerator

# Unrolling pays for the few candidates of a conflict set, and only slows compilation beyond.
_MAX_UNROLLED = 8
_MAX_UNROLLED_AHEAD = 20


class Carry(NamedTuple):
    cell: Float[Array, "*batch units"]
    output: Float[Array, "*batch units"]


def lstm_step(
    recurrent: Float[Array, "units gates"], carry: Carry, projected: Float[Array, "*batch gates"]
) -> Carry:
    """One step, with gates in PyTorch's order: input, forget, cell, output."""
    is_fused = for_accelerator() and len(recurrent) <= _MAX_UNROLLED
    remembered = (_written_out_product if is_fused else jnp.matmul)(carry.output, recurrent)
    write, keep, content, read = jnp.split(projected + remembered, 4, axis=-1)
    cell = _sigmoid(keep) * carry.cell + _sigmoid(write) * jnp.tanh(content)
    return Carry(cell, _sigmoid(read) * jnp.tanh(cell))


@jax.custom_jvp
def _written_out_product(rows: Array, matrix: Array) -> Array:
    """It fuses with the gates, where a matrix product would be a kernel of its own."""
    return reduce(jnp.add, (rows[..., k, None] * line for k, line in enumerate(matrix)))


@_written_out_product.defjvp
def _as_a_matrix_product(given: tuple[Array, Array], tangents: tuple[Array, Array]) -> Any:
    """Written out, the gradient would take a kernel for each unit."""
    return jax.jvp(jnp.matmul, given, tangents)


def _sigmoid(x: Array) -> Array:
    # XLA's tanh is a short rational function, cheaper than exp and a division.
    return 0.5 + 0.5 * jnp.tanh(0.5 * x)


class LSTM(nn.Module):
    """Reads along the first axis. All weights start uniform within 1/sqrt(units)."""

    units: int
    skip_unread: bool = False
    """Whether to branch past a row that nothing in the batch reads, which pays for wide layers."""

    @nn.compact
    def __call__(
        self,
        inputs: Float[Array, "rows *batch features"],
        read: Bool[Array, "rows *batch"],
        restart: Bool[Array, "rows *batch"] | None = None,
    ) -> Float[Array, "rows *batch units"]:
        """A row that is not `read` repeats the last output; `restart` forgets earlier rows."""

        def uniform(key: Array, shape: tuple[int, ...]) -> Array:
            return jax.random.uniform(key, shape, minval=-1.0) * self.units**-0.5

        gates = 4 * self.units
        kernel = self.param("kernel", uniform, (inputs.shape[-1], gates))
        recurrent = self.param("recurrent", uniform, (self.units, gates))
        bias = self.param("bias", uniform, (gates,))

        # One large product suits an accelerator, and a row at a time a CPU's cache.
        ahead = for_accelerator()

        def advance(carry: Carry, row: tuple[Array, Array, Array | None]) -> tuple[Carry, Array]:
            values, is_read, is_restart = row
            if is_restart is not None:
                carry = Carry(*(jnp.where(is_restart[..., None], 0, part) for part in carry))
            stepped = lstm_step(recurrent, carry, values if ahead else values @ kernel + bias)
            carry = jax.tree.map(lambda a, b: jnp.where(is_read[..., None], a, b), stepped, carry)
            return carry, carry.output

        def advance_if_read(
            carry: Carry, row: tuple[Array, Array, Array | None]
        ) -> tuple[Carry, Array]:
            return if_needed(
                row[1].any(), lambda: advance(carry, row), lambda: (carry, carry.output)
            )

        zeros = jnp.zeros((*inputs.shape[1:-1], self.units), inputs.dtype)
        rows = (inputs @ kernel + bias if ahead else inputs, read, restart)
        if self.skip_unread:
            return jax.lax.scan(advance_if_read, Carry(zeros, zeros), rows)[1]
        unroll = len(inputs) <= (_MAX_UNROLLED_AHEAD if ahead else _MAX_UNROLLED)
        return jax.lax.scan(advance, Carry(zeros, zeros), rows, unroll=unroll)[1]
