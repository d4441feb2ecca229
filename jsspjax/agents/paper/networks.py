"""The actor and the critic of Monaci, Agasucci and Grani, as their released code builds them."""

from typing import NamedTuple

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.lstm import LSTM
from jsspjax.agents.network import Network
from jsspjax.runtime.indexing import at


class Observation(NamedTuple):
    """With the instance, this is the paper's whole state."""

    operation: Int[Array, " jobs"]
    earliest_start: Int[Array, " jobs"]


def rows_read(instance: env.PaddedInstance, observation: Observation) -> Int[Array, ""]:
    """The longest sequence of this state: the most operations left in a job, and an end row."""
    return (instance.stop - observation.operation).max() + 1


def state_rows(
    instance: env.PaddedInstance, observation: Observation, jobs: Int[Array, " n"]
) -> Float[Array, "rows n 3"]:
    """(machine from 1, duration, start or -1) for each operation left, then -1s, then zeros."""
    row = jnp.arange(instance.longest_job + 1)[:, None]
    operation, stop = at(observation.operation, jobs) + row, at(instance.stop, jobs)
    ticks_per_unit = 1 / instance.tick
    columns = [
        at(instance.machine, operation) + 1,
        at(instance.duration, operation) / ticks_per_unit,
        jnp.where(row == 0, at(observation.earliest_start, jobs) / ticks_per_unit, -1),
    ]
    filler = jnp.where(operation == stop, -1.0, 0.0)
    return jnp.stack([jnp.where(operation < stop, column, filler) for column in columns], axis=-1)


class _DoubleLSTM(Network):
    config: AgentConfig

    def encode(self, instance: env.PaddedInstance) -> env.PaddedInstance:
        # A job's first row holds its start time, so nothing can be computed ahead.
        return instance

    def read_jobs(
        self, instance: env.PaddedInstance, observation: Observation
    ) -> Float[Array, "jobs units"]:
        """LSTM 2's output for each job, finished ones included; zeros for a padding job."""
        rows = state_rows(instance, observation, jnp.arange(instance.shape.jobs))
        read = jnp.arange(len(rows))[:, None] < rows_read(instance, observation)
        embeddings = LSTM(self.config.operation_units, skip_unread=True, name="operations")(
            rows, read
        )[-1]
        is_job = instance.first < instance.stop
        return LSTM(self.config.job_units, name="jobs")(embeddings, is_job) * is_job[:, None]


class Actor(_DoubleLSTM):
    @nn.compact
    def __call__(
        self, instance: env.PaddedInstance, observation: Observation, mask: Bool[Array, " jobs"]
    ) -> Float[Array, " jobs"]:
        return self.read_jobs(instance, observation).sum(axis=1)


class Critic(_DoubleLSTM):
    @nn.compact
    def __call__(self, instance: env.PaddedInstance, observation: Observation) -> Float[Array, ""]:
        # PyTorch's default: uniform within 1/sqrt(inputs).
        uniform = nn.initializers.variance_scaling(1 / 3, "fan_in", "uniform")
        hidden = self.read_jobs(instance, observation).sum(axis=0)
        for layer, width in enumerate(self.config.critic_widths):
            hidden = nn.relu(nn.Dense(width, kernel_init=uniform, name=f"head_{layer}")(hidden))
        return nn.Dense(1, kernel_init=uniform, name="value")(hidden)[0]
