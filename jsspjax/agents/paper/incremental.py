"""The paper's actor, recomputing only what a step changed.

A step changes the sequence of the chosen job, and the start of the jobs that it delays.
LSTM 1 reads those again; its output after every row is kept, because the number of rows
to read falls as the longest job shrinks. LSTM 2 resumes at the first changed job and
stops at the last unfinished one. Loop bounds are shared by all rollouts, so that vmap
leaves the loops as they are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.lstm import Carry, lstm_step
from jsspjax.agents.paper.networks import Observation, rows_read, state_rows
from jsspjax.runtime.batching import batch_max


class Cache(NamedTuple):
    seen: Observation
    rows: Int[Array, ""]
    outputs: Float[Array, "jobs rows operation_units"]
    projected: Float[Array, "jobs gates"]
    """Each job's embedding, through LSTM 2's input weights."""
    carries: Float[Array, "jobs+1 2 job_units"]
    """LSTM 2's cell and output before each job."""


def empty_cache(params: PyTree, instance: env.PaddedInstance) -> Cache:
    jobs = instance.shape.jobs
    operation_units, gates = params["params"]["jobs"]["kernel"].shape
    never_seen = jnp.full(jobs, -1, jnp.int32)
    return Cache(
        Observation(never_seen, never_seen),
        jnp.int32(0),
        jnp.zeros((jobs, instance.longest_job + 1, operation_units)),
        jnp.zeros((jobs, gates)),
        jnp.zeros((jobs + 1, 2, gates // 4)),
    )


def incremental_logits(
    params: PyTree, cache: Cache, instance: env.PaddedInstance, observation: Observation
) -> tuple[Cache, Float[Array, " jobs"]]:
    """The actor's logits, right for every unfinished job."""
    first_lstm, second_lstm = params["params"]["operations"], params["params"]["jobs"]
    jobs = instance.shape.jobs
    rows = rows_read(instance, observation)
    changed = (instance.first < instance.stop) & (
        (observation.operation != cache.seen.operation)
        | (observation.earliest_start != cache.seen.earliest_start)
    )

    def project(embeddings: Array) -> Array:
        return embeddings @ second_lstm["kernel"] + second_lstm["bias"]

    # One at a time: a product with a vector needs no repacking of the weights.
    def reread(rank: Array, kept: tuple[Array, Array]) -> tuple[Array, Array]:
        # Past the last job, and so dropped, in a rollout with fewer changes than another.
        job = (jnp.cumsum(changed) <= rank).sum()
        sequence = state_rows(instance, observation, job[None])[:, 0]
        fresh = _read_rows(first_lstm, sequence, batch_max(rows))
        return (
            kept[0].at[job].set(fresh, mode="drop"),
            kept[1].at[job].set(project(fresh[rows - 1]), mode="drop"),
        )

    count = batch_max(changed.sum())
    outputs, projected = jax.lax.fori_loop(0, count, reread, (cache.outputs, cache.projected))
    shrunk = batch_max(jnp.int32(rows != cache.rows)) > 0
    projected = jax.lax.cond(shrunk, project, lambda _: projected, outputs[:, rows - 1])

    def read_job(job: Array, carries: Array) -> Array:
        carry = lstm_step(second_lstm["recurrent"], Carry(*carries[job]), projected[job])
        return jax.lax.dynamic_update_index_in_dim(carries, jnp.stack(carry), job + 1, axis=0)

    begin = jnp.where(shrunk, 0, -batch_max(-jnp.argmax(changed)))
    end = batch_max(((observation.operation < instance.stop) * (jnp.arange(jobs) + 1)).max())
    carries = jax.lax.fori_loop(begin, end, read_job, cache.carries)
    return Cache(observation, rows, outputs, projected, carries), carries[1:, 1].sum(axis=1)


def _read_rows(
    lstm: PyTree, rows: Float[Array, "rows 3"], count: Int[Array, ""]
) -> Float[Array, "rows units"]:
    projected = rows @ lstm["kernel"] + lstm["bias"]
    outputs = jnp.zeros((len(rows), len(lstm["recurrent"])))

    def read(row: Array, state: tuple[Carry, Array]) -> tuple[Carry, Array]:
        carry = lstm_step(lstm["recurrent"], state[0], projected[row])
        return carry, jax.lax.dynamic_update_index_in_dim(state[1], carry.output, row, axis=0)

    return jax.lax.fori_loop(0, count, read, (Carry(outputs[0], outputs[0]), outputs))[1]
