"""Batched rollouts with a rule of your own: 256 instances in one compiled call."""

import jax
import jax.numpy as jnp

from jsspjax import env


def rollout(instance: env.PaddedInstance, impatience: jax.Array) -> jax.Array:
    """Within each conflict, prefer much work left and little delay."""

    def act(state: env.State, _: None) -> tuple[env.State, jax.Array]:
        priority = state.work_left - impatience * state.earliest_start
        job = jnp.argmax(jnp.where(env.conflict_mask(state), priority, -jnp.inf))
        return env.step(instance, state, job)

    _, rewards = jax.lax.scan(act, env.reset(instance), length=instance.shape.operations)
    return -rewards.sum()


keys = jax.random.split(jax.random.key(0), 256)
instances = jax.jit(jax.vmap(lambda key: env.generate(key, 10, 10)))(keys)
makespans = jax.jit(jax.vmap(rollout, in_axes=(0, None)))
for impatience in (0.0, 2.0, 8.0):
    print(f"impatience {impatience}: mean makespan {makespans(instances, impatience).mean():.1f}")
