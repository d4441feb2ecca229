"""Whether it pays to imitate the beam's or the search's schedules beside PPO.

Each run makes the same PPO updates of the `quick` recipe. After every update, all but the first
also take a few steps towards a teacher's choices. Policies are scored on other generated shops.
"""

import argparse
import statistics
import time
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from measuring import generated

import jsspjax
from jsspjax import env
from jsspjax.agents.agent import Episode, masked_log_softmax
from jsspjax.agents.policy import Policy
from jsspjax.agents.protocols import encode
from jsspjax.estimates import estimate_of
from jsspjax.runtime.cache import use_program_cache
from jsspjax.training.config_file import load_config, overridden
from jsspjax.training.loop import set_up_devices
from jsspjax.training.preparation import prepare
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for

JOBS, MACHINES, SCORED, STEPS = 15, 10, 1000, 4

parser = argparse.ArgumentParser(description=__doc__)
add = parser.add_argument
add("--teachers", nargs="+", default=["beam:32", "search:2000it"])
add("--lessons", type=int, default=400, help="schedules of each teacher")
add("--updates", type=int, default=60)
add("--rates", type=float, nargs="+", default=[1e-3], help="of Adam, for imitation")
options = parser.parse_args()
use_program_cache()
config = overridden(load_config("quick"), {"instances": {"sizes": [f"{JOBS}x{MACHINES}"]}})
set_up_devices(config)
config, agent, _, (source,) = prepare(config, None, None)
shops = generated(JOBS, MACHINES, SCORED + options.lessons)
scored, taught = shops[:SCORED], shops[SCORED:]
batch = env.stack(taught)
adam = optax.scale_by_adam()


def choices_of(instance: env.PaddedInstance, starts: jax.Array) -> tuple:
    """What the actor sees at each step, and the candidate that the schedule starts first."""

    def follow(episode: Episode, _: None) -> tuple:
        actions = agent.actions(instance, episode)
        seen = agent.observe(instance, episode, actions)
        choice = jnp.where(actions.mask, starts[seen.operation], jnp.inf).argmin()
        return agent.step(instance, episode, actions.jobs[choice])[0], (seen, actions.mask, choice)

    return jax.lax.scan(follow, agent.reset(instance), length=JOBS * MACHINES)[1]


@jax.jit
def imitate(
    params: dict, moments: tuple, lessons: tuple, members: np.ndarray, rate: float
) -> tuple:
    def cross_entropy(params: dict, instance: env.PaddedInstance, choices: tuple) -> jax.Array:
        seen, mask, choice = choices
        actor = partial(agent.actor.apply, params, encode(agent, params, instance))
        log_policy = jax.vmap(masked_log_softmax)(jax.vmap(actor)(seen, mask), mask)
        return -jnp.take_along_axis(log_policy, choice[:, None], axis=1).mean()

    own = jax.tree.map(lambda table: table[members], lessons)
    gradient = jax.grad(lambda params: jax.vmap(partial(cross_entropy, params))(*own).mean())(
        params
    )
    step, moments = adam.update(gradient, moments)
    return jax.tree.map(lambda weight, change: weight - rate * change, params, step), moments


def makespans_after(lessons: tuple | None, rate: float) -> np.ndarray:
    state, random = first_state(agent, config), np.random.default_rng(0)
    update, moments = update_for(agent, config, state), adam.init(state.actor.params)
    for progress in np.arange(options.updates) / options.updates:
        state, _ = update(state, source, progress)
        params = state.actor.params
        for members in random.integers(len(taught), size=(STEPS * bool(lessons), 8)):
            params, moments = imitate(params, moments, lessons, members, rate * (1 - progress))
        state = state._replace(actor=state.actor._replace(params=jax.device_get(params)))
    results = jsspjax.evaluate(scored, "greedy", policy=Policy(agent, state.params))
    return np.array([row.makespan for row in results])


alone = makespans_after(None, 0)
print(f"PPO alone: {alone.mean():.1f}", flush=True)
for teacher in options.teachers:
    began = time.perf_counter()
    schedules = [jsspjax.solve(shop, teacher).schedule for shop in taught]
    starts = np.array([schedule.starts for schedule in schedules])
    mean = statistics.mean(schedule.makespan for schedule in schedules)
    print(f"{teacher}: {mean:.1f} on its own shops, in {time.perf_counter() - began:.0f} s")
    lessons = batch, jax.jit(jax.vmap(choices_of))(batch, starts)
    for rate in options.rates:
        makespans = makespans_after(lessons, rate)
        change, margin = estimate_of((100 * (makespans - alone) / alone.mean()).tolist())
        print(f"  at {rate}: {makespans.mean():.1f}, {change:+.2f}% +/- {margin:.2f}", flush=True)
