import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax.training import equations
from jsspjax.training.experience import Decisions, _thin

REWARDS, VALUES = jnp.array([-1.0, 0.0, -3.0]), jnp.array([-5.0, -2.0, -4.0])


def test_rewards_to_go():
    assert equations.rewards_to_go(REWARDS).tolist() == [-4, -3, -3]


@pytest.mark.parametrize(
    ("gae_lambda", "expected"), [(0, [2, -2, 1]), (1, [1, -1, 1]), (0.5, [1.25, -1.5, 1])]
)
def test_advantages(gae_lambda, expected):
    assert equations.advantages(REWARDS, VALUES, gae_lambda).tolist() == expected


def test_kl_is_of_the_new_policy_from_the_old():
    new, old = jnp.log(jnp.array([0.5, 0.5])), jnp.log(jnp.array([0.25, 0.75]))
    assert equations.kl_divergence(new, old) == pytest.approx(0.5 * math.log(4 / 3))
    assert equations.entropy(new) == pytest.approx(math.log(2))


def test_the_objectives():
    ratio, advantage = jnp.array([1.5, 1.5, 0.5, 0.5]), jnp.array([2.0, -2.0, 2.0, -2.0])
    penalised = equations.penalised_objective(ratio, advantage, 0.1, 15)
    np.testing.assert_allclose(penalised, [1.5, -4.5, -0.5, -2.5])
    np.testing.assert_allclose(
        equations.clipped_objective(ratio, advantage, 0.2), [2.4, -3, 1, -1.6]
    )
    assert equations.value_loss(VALUES, jnp.array([-4.0, -3, -1])).tolist() == [1, 1, 9]


@pytest.mark.parametrize(
    ("beta", "kl", "expected"),
    [(15, 0.08, 30), (15, 0.07, 15), (15, 0.034, 15), (15, 0.033, 7.5), (80, 1, 100), (1.5, 0, 1)],
)
def test_the_beta_rule(beta, kl, expected):
    assert equations.next_beta(beta, kl, 0.05, lowest=1, highest=100) == expected


def test_epsilon_steps_down_to_zero_at_70_percent():
    rates = [equations.exploration_rate(0.2, share) for share in (0, 0.17, 0.18, 0.69, 0.7, 1)]
    assert rates == pytest.approx([0.2, 0.2, 0.15, 0.05, 0, 0])


def test_thinning_keeps_the_expected_sum_over_steps():
    steps, rollouts = 20, 4000
    chance = jnp.broadcast_to(jnp.linspace(0.05, 0.99, steps)[:, None], (steps, rollouts))
    value = jnp.broadcast_to(jnp.arange(steps)[:, None], chance.shape)
    full = Decisions(None, value, jnp.log(chance)[..., None], 0 * value, value, 1.0 + 0 * value)
    kept = _thin(jax.random.uniform(jax.random.key(0), chance.shape), full, value % 4 > 0, rows=5)
    assert kept.weight.shape == (5, rollouts)
    assert (kept.weight * kept.advantage).sum() / rollouts == pytest.approx(150, rel=0.04)
