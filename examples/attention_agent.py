"""An agent that chooses an operation and its machine, by attention over both.

jsspjax train --agent examples/attention_agent.py:AttentionAgent --config examples/attention.toml
"""

from dataclasses import dataclass

import flax.linen as nn
import jax
import jax.numpy as jnp

from jsspjax import env
from jsspjax.agents import Actions, Agent, Episode, Network


def squash(values: jax.Array) -> jax.Array:
    """Keeps times of any size within reach of the network."""
    return jnp.sign(values) * jnp.log1p(jnp.abs(values))


class Actor(Network):
    width: int

    @nn.compact
    def __call__(self, encoding: None, seen: dict, mask: jax.Array) -> jax.Array:
        """Each candidate attends to the other candidates and to the machines."""
        options = nn.relu(nn.Dense(self.width)(seen["options"]))
        tokens = jnp.concatenate([options, nn.relu(nn.Dense(self.width)(seen["machines"]))])
        exists = jnp.concatenate([mask, seen["has_work"]])
        heads, size = 2, self.width // 4
        query = nn.Dense(heads * size)(options).reshape(-1, heads, size)
        key, value = nn.Dense(2 * heads * size)(tokens).reshape(-1, 2, heads, size).swapaxes(0, 1)
        # How two tokens are related, as by a shared machine, draws attention too.
        bias = nn.Dense(heads, kernel_init=nn.initializers.normal(2.0))(seen["relations"])
        scores = jnp.einsum("ahs,ths->hat", query, key) / size**0.5 + bias.transpose(2, 0, 1)
        weights = nn.softmax(jnp.where(exists, scores, -1e9))
        context = jnp.einsum("hat,ths->ahs", weights, value).reshape(len(mask), -1)
        hidden = nn.relu(nn.Dense(self.width)(jnp.concatenate([options, context], axis=1)))
        return nn.Dense(1, kernel_init=nn.initializers.normal(0.01))(hidden)[:, 0]


class Critic(Network):
    @nn.compact
    def __call__(self, encoding: None, seen: dict) -> jax.Array:
        """Minus the growth that the makespan must still have, and a learned amount on top."""
        parts = [nn.relu(nn.Dense(32)(seen[name])) for name in ("jobs", "machines")]
        pooled = [x for part in parts for x in (part.max(axis=0), part.sum(axis=0) / 10)]
        hidden = nn.relu(nn.Dense(64)(jnp.concatenate(pooled)))
        return -seen["growth"] - nn.Dense(1, kernel_init=nn.initializers.zeros)(hidden)[0]


@dataclass(frozen=True)
class AttentionAgent(Agent):
    width: int = 32
    candidates: int = 8
    sees_real_shops = True
    critic = Critic()

    @property
    def actor(self) -> Actor:
        return Actor(self.width)

    def reset(self, instance: env.PaddedInstance) -> Episode:
        """Remember how much of each operation each machine should expect, and the sums."""
        features, machines = env.features_of(instance), jnp.arange(instance.shape.machines)
        is_option = features.option_machine[..., None] == machines
        duration = (is_option * features.option_duration[..., None]).sum(axis=1)
        price = jnp.zeros(len(machines))
        for _ in range(8):  # A crowded machine gets dearer, until the loads are about even.
            cost = jnp.log(duration + 1.0) + price
            share = nn.softmax(jnp.where(is_option.any(axis=1), -5 * cost, -1e9))
            work = share * duration / instance.mean_duration
            price += 0.3 * jnp.tanh(work.sum(axis=0) / (work.sum() / work.any(axis=0).sum()) - 1)
        return Episode(env.reset(instance), {"share": share, "work": work, "load": work.sum(0)})

    def step(self, instance: env.PaddedInstance, episode: Episode, job: jax.Array) -> tuple:
        state, memory = episode
        load = memory["load"] - memory["work"][state.operation[job[0]]] * ~state.done
        return super().step(instance, Episode(state, memory | {"load": load}), job)

    def actions(self, instance: env.PaddedInstance, episode: Episode) -> Actions:
        """The pairs of a job and a machine that can start soonest, and that suit each other."""
        state, memory = episode
        machine, start, _ = env.options_of(instance, state)
        delay = (start - state.earliest_start.min()) / instance.mean_duration
        urgency = 0.1 * state.work_left / instance.mean_duration
        rank = memory["share"][state.operation, machine] + urgency - 2 * delay
        ranks = jnp.where(machine >= 0, rank, -jnp.inf).ravel()
        best, places = jax.lax.top_k(ranks, min(self.candidates, ranks.size))
        pairs = jnp.stack([places % instance.shape.jobs, machine.ravel()[places]], axis=1)
        return Actions(pairs, best > jnp.maximum(best[0] - 3, -1e9))

    def observe(self, instance: env.PaddedInstance, episode: Episode, actions: Actions) -> dict:
        (state, memory), (job, machine), unit = episode, actions.jobs.T, instance.mean_duration
        now, bound, free, of_machines, _ = self.outlook(instance, episode)
        options, starts, ends = (table[:, job] for table in env.options_of(instance, state))
        start, end = (((options == machine) * (t - now)).sum(axis=0) / unit for t in (starts, ends))
        first_end = jnp.where(options >= 0, ends - now, 2**30).min(axis=0) / unit
        operation, left = state.operation[job], (instance.stop - state.operation)[job]
        after, share = instance.tail[operation] / unit, memory["share"][operation, machine]
        following = memory["share"][operation + 1] * (left > 1)[:, None]
        rest = memory["load"][machine] - memory["work"][operation, machine]
        columns = [start, end - start, end - first_end, start - free[machine], after, left - 1]
        columns += [end - start - instance.duration[operation] / unit, 3 * share]
        columns += [bound - end - after, bound - end - rest, following @ free - end]
        columns += [after - after.max(where=actions.mask, initial=0), (options >= 0).sum(0) - 1]
        inputs = [squash(jnp.stack(columns, axis=1)), of_machines[machine], following @ of_machines]
        is_own = machine[:, None] == jnp.arange(len(free))
        to_options = jnp.stack([machine[:, None] == machine, job[:, None] == job], axis=-1)
        to_machines = jnp.stack([memory["share"][operation] * ~is_own, following], axis=-1)
        return {
            "options": jnp.where(actions.mask[:, None], jnp.concatenate(inputs, axis=1), 0),
            "machines": of_machines,
            "has_work": memory["load"] > 1e-2,
            "relations": jnp.concatenate([to_options, to_machines], axis=1),
        }

    def observe_for_critic(self, instance: env.PaddedInstance, episode: Episode) -> dict:
        now, bound, _, of_machines, of_jobs = self.outlook(instance, episode)
        growth = jnp.maximum(bound - (episode.state.makespan - now) / instance.mean_duration, 0)
        return {"jobs": of_jobs, "machines": of_machines, "growth": growth}

    def outlook(self, instance: env.PaddedInstance, episode: Episode) -> tuple:
        """The time, and from then on: a bound, when each machine is free, and inputs for all."""
        (state, memory), unit = episode, instance.mean_duration
        is_open, load = env.legal_mask(state), memory["load"]
        now = jnp.minimum(state.earliest_start.min(), state.makespan)
        free, work = (state.machine_ready - now).clip(0) / unit, state.work_left / unit
        ready = jnp.where(is_open, state.earliest_start - now, 0) / unit
        bound = jnp.maximum((free + load).max(), (ready + work).max())
        queue = (is_open / (1 + ready)) @ memory["work"][state.operation]
        crowding = (free + load) / (bound + 1) * 3
        of_machines = jnp.stack([free, load / 4, bound - free - load, queue, crowding], axis=1)
        of_jobs = jnp.stack([ready, work / 4, bound - ready - work, jnp.ones_like(work)], axis=1)
        of_machines *= (load > 1e-2)[:, None]
        return now, bound, free, squash(of_machines), squash(of_jobs) * is_open[:, None]
