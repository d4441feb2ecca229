"""The lookahead agent's action sets."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import Instance, env, evaluate, solve
from jsspjax.agents.lookahead import candidates
from tests.instances import random_instance

# It pays to keep machine 0 idle for the second job, which has yet to begin on machine 1.
WORTH_A_WAIT = Instance([[(0, 10)], [(1, 1), (0, 1), (2, 10)]])


def shortest_within_reach(instance, conflict):
    shop, step = env.pad(instance), jax.jit(env.step)

    def shortest(state):
        jobs = np.flatnonzero(candidates.conflict_set(state, conflict))
        ends = (shortest(step(shop, state, job)[0]) for job in jobs)
        return min(ends, default=int(state.makespan))

    return shortest(env.reset(shop))


def test_only_conflicts_at_the_first_end_wait_for_a_job_that_is_on_its_way():
    assert shortest_within_reach(WORTH_A_WAIT, "first_end") == 12
    assert shortest_within_reach(WORTH_A_WAIT, "first_start") == 21


@pytest.mark.parametrize("seed", range(3))
def test_the_best_few_are_those_that_a_sort_finds(seed):
    values = np.random.default_rng(seed).choice([-np.inf, -np.inf, 0, 1, 2, np.inf], 9)
    best, places = candidates.top_k_without_sorting(jnp.asarray(values), 7)
    expected, expected_places = jax.lax.top_k(jnp.asarray(values), 7)
    assert best.tolist() == expected.tolist()
    assert places[best > -np.inf].tolist() == expected_places[best > -np.inf].tolist()


@pytest.mark.slow
def test_long_queues_give_the_same_schedule_alone_and_beside_a_larger_shop():
    shop, larger = random_instance(60, 12), random_instance(60, 18)
    assert evaluate([shop, larger], "greedy")[0].makespan == solve(shop, "greedy").makespan
