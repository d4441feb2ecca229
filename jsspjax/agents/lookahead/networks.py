"""The lookahead agent's actor and critic."""

import flax.linen as nn
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from jsspjax import env
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.extra_inputs import plus_extra_inputs
from jsspjax.agents.lookahead.actor_inputs import ActorObservation, operation_inputs
from jsspjax.agents.lookahead.critic_inputs import Costs, CriticObservation
from jsspjax.agents.lookahead.expected_shop import expected_shop_of
from jsspjax.agents.lstm import LSTM
from jsspjax.agents.network import Network
from jsspjax.runtime.indexing import at

_CRITIC_UNITS = {"bounds": 16, "clashes": 32}
_COST_UNITS = 32
# Any further columns are a subclass's.
_CANDIDATE_INPUTS = 46
_ZEROS = nn.initializers.zeros
# Past this much padding, jobs are read one after another and not side by side.
_MAX_GRID_WASTE = 4


class SuffixEncoder(nn.Module):
    """Reads each job backwards, so that one pass embeds what is left of it at any step."""

    units: int

    @nn.compact
    def __call__(self, instance: env.PaddedInstance) -> Float[Array, "operations units"]:
        shape = instance.shape
        if not self.units:
            return jnp.zeros((shape.operations, 0))
        lstm, inputs = LSTM(self.units, name="lstm"), operation_inputs(instance)
        from_end = at(instance.stop, instance.job) - 1 - jnp.arange(shape.operations)
        if shape.longest_job * shape.jobs > _MAX_GRID_WASTE * shape.operations:
            return lstm(inputs[::-1], instance.is_operation[::-1], from_end[::-1] == 0)[::-1]
        operation = instance.stop - 1 - jnp.arange(shape.longest_job)[:, None]
        outputs = lstm(at(inputs, operation), operation >= instance.first)
        return at(outputs.reshape(-1, self.units), from_end * shape.jobs + instance.job)


class _LookaheadNetwork(Network):
    config: AgentConfig

    def setup(self) -> None:
        self.operations = SuffixEncoder(self.config.operation_units)

    def encode(self, instance: env.PaddedInstance) -> Float[Array, "operations units"]:
        return self.operations(
            expected_shop_of(instance).likely if self.config.real_shops else instance
        )

    def summarise_jobs(
        self, jobs: Float[Array, "jobs width"], mask: Bool[Array, " jobs"]
    ) -> Float[Array, " summary"]:
        """The strongest of each column, and what an LSTM keeps after reading the jobs."""
        strongest = jnp.where(mask[:, None], jobs, 0).max(axis=0)
        if not self.config.job_units:
            return strongest
        # Candidates come best first. Read backwards, the best are the freshest in memory.
        read = LSTM(self.config.job_units, name="jobs")(jobs[::-1], mask[::-1])[-1]
        return jnp.concatenate([strongest, read])


class Actor(_LookaheadNetwork):
    @nn.compact
    def __call__(
        self, suffixes: Array, observation: ActorObservation, mask: Bool[Array, " candidates"]
    ) -> Float[Array, " candidates"]:
        width = self.config.width
        own, extra = jnp.split(observation.candidates, [_CANDIDATE_INPUTS], axis=-1)
        inputs = jnp.concatenate([own, at(suffixes, observation.operation)], axis=-1)
        shop = nn.Dense(width, name="shop")(observation.shop)
        hidden = nn.Dense(width, use_bias=False, name="embed")(inputs) + shop
        if observation.clashes is not None:
            hidden += nn.Dense(width, use_bias=False, name="clashes")(observation.clashes)
        # These start at zero, so that a policy can be taken on to shops that have more.
        for name in ("options", "dates"):
            if (more := getattr(observation, name)) is not None:
                hidden += nn.Dense(width, use_bias=False, kernel_init=_ZEROS, name=name)(more)
        if observation.people is not None:
            hidden = plus_extra_inputs(self, hidden, observation.people, "people")
        hidden = nn.relu(plus_extra_inputs(self, hidden, extra))
        context = nn.Dense(width, name="context")(self.summarise_jobs(hidden, mask))
        hidden = nn.relu(nn.Dense(width, use_bias=False, name="compare")(hidden) + context)
        hidden = nn.relu(nn.Dense(width // 2 + 8, name="judge")(hidden))
        small = nn.initializers.normal(0.01)
        return nn.Dense(1, use_bias=False, kernel_init=small, name="score")(hidden)[:, 0]


class Critic(_LookaheadNetwork):
    """Predicts how far past its lower bound the makespan will end, or else each job's waiting."""

    @nn.compact
    def __call__(self, suffixes: Array, observation: CriticObservation) -> Float[Array, ""]:
        units, unfinished = _CRITIC_UNITS[self.config.critic], observation.operation >= 0
        jobs = jnp.concatenate([observation.jobs, at(suffixes, observation.operation)], axis=-1)
        jobs = nn.relu(nn.Dense(units, name="job")(jobs))
        machines = nn.Dense(units, use_bias=False, name="machine")(observation.machines)
        machines = nn.relu(machines)
        working = jnp.maximum(observation.machines[:, 0].sum(), 1)
        hidden = jnp.concatenate(
            [
                self.summarise_jobs(jobs, unfinished),
                jnp.where(unfinished[:, None], jobs, 0).sum(axis=0) / (unfinished.sum() + 1),
                machines.max(axis=0),
                machines.sum(axis=0) / working,
                observation.shop,
            ]
        )
        for layer, width in enumerate(self.config.critic_widths):
            hidden = nn.relu(nn.Dense(width, name=f"head_{layer}")(hidden))
        terms = jnp.append(observation.estimates, 4.0)
        weights = nn.Dense(terms.size, kernel_init=_ZEROS, name="value")(hidden)
        if observation.costs is not None:
            return -self._cost_to_come(observation.costs, jobs, hidden)
        return -(observation.growth + weights @ terms)

    def _cost_to_come(self, costs: Costs, jobs: Array, shop: Array) -> Float[Array, ""]:
        own = nn.Dense(_COST_UNITS, name="dates")(jnp.concatenate([jobs, costs.dates], -1))
        hidden = nn.relu(own + nn.Dense(_COST_UNITS, name="crowding")(shop))
        by_work, by_others, doubt = nn.softplus(
            nn.Dense(3, kernel_init=_ZEROS, name="wait")(hidden)
        ).T
        waiting = (by_work * (costs.work + 1) + by_others * costs.ahead) / 2
        if costs.curve is not None:
            points = jnp.arange(len(costs.curve))
            place = jnp.minimum(jnp.sqrt(waiting.clip(0) + 1e-3), points[-1])
            each = (nn.relu(1 - jnp.abs(place - points[:, None])) * costs.curve).sum(axis=0)
            return jnp.where(jnp.asarray(costs.takes_maximum), nn.logsumexp(each), each.sum())
        lateness = waiting - costs.slack
        spread = doubt * jnp.sqrt(costs.work + 1) + 0.05
        cost = jnp.where(
            costs.counts, nn.sigmoid(lateness / spread), spread * nn.softplus(lateness / spread)
        )
        return costs.weight @ cost - costs.paid
