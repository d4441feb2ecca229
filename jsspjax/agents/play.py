"""Build whole schedules with a trained actor."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent, Episode, masked_logits, pick
from jsspjax.runtime.compiling import QUICK_COMPILE, tuned_jit
from jsspjax.runtime.scalar_loops import as_one_kernel


def play(
    params: PyTree,
    instance: env.PaddedInstance,
    draws: Float[ArrayLike, "rollouts operations"],
    temperatures: Float[ArrayLike, " rollouts"],
    steps: Int[ArrayLike, ""],
    *,
    agent: Agent,
    one_kernel: bool = False,
) -> tuple[Int[Array, "rollouts operations"], Int[Array, " rollouts"]]:
    """The start times and the makespan of each rollout, after at most `steps` steps.

    Temperature 0 is greedy, and 1 samples from the policy as it was trained. `draws` are
    uniform from 0 to 1; taking them from the host keeps a generator out of the program.
    `one_kernel` takes a single rollout, and needs the `NO_LIBRARY_CALLS` options.
    """
    first = (agent.reset(instance), agent._begin(params, instance))

    def rollout(draws: Array, temperature: Array) -> tuple[Array, Array]:
        def act(index: Array, carry: tuple[Episode, Any]) -> tuple[Episode, Any]:
            episode = agent._refresh(instance, carry[0], index)
            actions = agent.actions(instance, episode)
            cache, logits = agent._decide(params, carry[1], instance, episode, actions)
            # Even a diverged actor must choose from the action set.
            logits = masked_logits(jnp.where(jnp.abs(logits) < 1e8, logits, 0), actions.mask)
            weights = jnp.exp((logits - logits.max()) / jnp.maximum(temperature, 1e-20))
            action = pick(weights, jnp.where(temperature > 0, draws[index], 0))
            return agent.step(instance, episode, actions.jobs[action])[0], cache

        def loop(count: Array, first: tuple[Episode, Any]) -> env.State:
            return jax.lax.fori_loop(0, count, act, first)[0].state

        run = as_one_kernel(loop) if one_kernel else loop
        last = run(jnp.minimum(instance.num_operations, steps), first)
        return last.start, last.makespan

    if one_kernel:
        starts, makespan = rollout(jnp.asarray(draws)[0], jnp.asarray(temperatures)[0])
        return starts[None], makespan[None]
    return jax.vmap(rollout)(draws, temperatures)  # type: ignore[arg-type]


_compiled_play = tuned_jit(QUICK_COMPILE, static_argnames="agent")(play)


def play_greedily(params: PyTree, instance: env.PaddedInstance, agent: Agent) -> np.ndarray:
    """The start times of the greedy rollout."""
    steps = instance.shape.operations
    draws, temperatures = np.zeros((1, steps), np.float32), np.zeros(1, np.float32)
    starts, _ = _compiled_play(params, instance, draws, temperatures, steps, agent=agent)
    return np.asarray(starts)[0]
