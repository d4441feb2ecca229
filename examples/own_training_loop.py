"""Your own training loop on `env.rollout` alone: REINFORCE with optax, in under a minute."""

import jax
import jax.numpy as jnp
import optax

from jsspjax import env

JOBS, MACHINES, INSTANCES, REPEATS, UPDATES = 8, 6, 32, 8, 150


def observe(instance: env.PaddedInstance, state: env.State) -> tuple[jax.Array, jax.Array]:
    """Three inputs for each job, in mean durations, and the jobs that may be chosen."""
    allowed = env.conflict_mask(state, first_end=True)
    delay = state.earliest_start - state.earliest_start.min()
    inputs = jnp.stack([state.duration, state.work_left / 4, delay], axis=1)
    return jnp.where(allowed[:, None], inputs / instance.mean_duration, 0), allowed


def logits(params: dict, inputs: jax.Array, allowed: jax.Array) -> jax.Array:
    hidden = jnp.tanh(inputs @ params["hidden"] + params["bias"])
    return jnp.where(allowed, hidden @ params["out"], -1e9)


def choose(
    params: dict, instance: env.PaddedInstance, state: env.State, key: jax.Array
) -> jax.Array:
    return jax.random.categorical(key, logits(params, *observe(instance, state)))


def record(instance: env.PaddedInstance, state: env.State, job: jax.Array) -> tuple:
    return *observe(instance, state), job


@jax.jit
def draw(key: jax.Array) -> env.PaddedInstance:
    """Each instance is played several times, so that its rollouts can be compared."""
    keys = jax.random.split(key, INSTANCES).repeat(REPEATS)
    return jax.vmap(lambda key: env.generate(key, JOBS, MACHINES))(keys)


@jax.jit
def learn(params: dict, moments: optax.OptState, steps: tuple, makespans: jax.Array) -> tuple:
    inputs, allowed, jobs = steps  # Each leads with [environment, step].
    by_instance = makespans.reshape(INSTANCES, REPEATS)
    advantage = (by_instance.mean(axis=1, keepdims=True) - by_instance).reshape(-1, 1)

    def loss(params: dict) -> jax.Array:
        scores = logits(params, inputs, allowed)
        return (advantage * optax.softmax_cross_entropy_with_integer_labels(scores, jobs)).mean()

    change, moments = optimiser.update(jax.grad(loss)(params), moments)
    return optax.apply_updates(params, change), moments


hidden = jax.random.normal(jax.random.key(0), (3, 16))
params = {"hidden": hidden, "bias": jnp.zeros(16), "out": jnp.zeros(16)}
optimiser = optax.adam(0.03)
moments = optimiser.init(params)
unseen, means = draw(jax.random.key(1)), []
for update, key in enumerate(jax.random.split(jax.random.key(2), UPDATES + 1)):
    if update % 30 == 0:
        means.append(env.rollout(unseen, choose, key, params, record)[0].makespan.mean())
        print(f"update {update:3}: mean makespan {means[-1]:.1f} on unseen instances")
    instance_key, action_key = jax.random.split(key)
    states, steps = env.rollout(draw(instance_key), choose, action_key, params, record)
    params, moments = learn(params, moments, steps, states.makespan)
