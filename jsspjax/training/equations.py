"""The equations of PPO, one function each, to hold beside the paper."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

PerSample = Float[Array, "*samples"]
LogPolicy = Float[Array, "*samples actions"]
PerStep = Float[Array, "steps *rollouts"]
Scalar = Float[Array, ""] | float

_EXPLORATION_SHARE = 0.7
_EXPLORATION_STAIRS = 4


def rewards_to_go(rewards: PerStep) -> PerStep:
    """R_t, the sum of the rewards from t to the end, with no discount."""
    return jax.lax.cumsum(rewards, axis=0, reverse=True)


def advantages(rewards: PerStep, values: PerStep, gae_lambda: float) -> PerStep:
    """A_t = sum_k lambda^k (r_{t+k} + V(s_{t+k+1}) - V(s_{t+k})), with V = 0 at the end.

    Lambda 0 is the paper's one-step advantage; Schulman et al. 2016 give the general form.
    """
    next_values = jnp.concatenate([values[1:], jnp.zeros_like(values[:1])])
    return discounted_sums(rewards + next_values - values, gae_lambda)


def discounted_sums(terms: PerStep, factor: float) -> PerStep:
    """sum_k factor^k x_{t+k}, to the end."""

    def accumulate(later: Array, term: Array) -> tuple[Array, Array]:
        total = term + factor * later
        return total, total

    return jax.lax.scan(accumulate, jnp.zeros_like(terms[0]), terms, reverse=True)[1]


def kl_divergence(new: LogPolicy, old: LogPolicy) -> PerSample:
    """KL(new, old) = sum_a new(a) log(new(a) / old(a)), in the order that the paper writes."""
    return (jnp.exp(new) * (new - old)).sum(axis=-1)


def entropy(policy: LogPolicy) -> PerSample:
    return -(jnp.exp(policy) * policy).sum(axis=-1)


def penalised_objective(
    ratio: PerSample, advantage: PerSample, kl: PerSample, beta: Scalar
) -> PerSample:
    """The paper's actor objective: ratio * A - beta * KL."""
    return ratio * advantage - beta * kl


def clipped_objective(ratio: PerSample, advantage: PerSample, clip: float) -> PerSample:
    """min(ratio * A, clip(ratio) * A), from Schulman et al. 2017."""
    return jnp.minimum(ratio * advantage, jnp.clip(ratio, 1 - clip, 1 + clip) * advantage)


def value_loss(value: PerSample, reward_to_go: PerSample) -> PerSample:
    """The paper's critic objective: (V(s_t) - R_t)^2."""
    return jnp.square(value - reward_to_go)


def next_beta(
    beta: Scalar, kl: Scalar, target: float, *, lowest: float, highest: float
) -> Float[Array, ""]:
    """Double beta if KL > 1.5 delta, halve it if KL < delta / 1.5, and keep it in bounds."""
    factor = jnp.where(kl > 1.5 * target, 2.0, jnp.where(kl < target / 1.5, 0.5, 1.0))
    return jnp.clip(beta * factor, lowest, highest)


def exploration_rate(first: float, progress: Scalar) -> Float[Array, ""]:
    """Epsilon, which falls in four equal stairs and is 0 from 70% of the run."""
    stairs_left = jnp.ceil((1 - progress / _EXPLORATION_SHARE) * _EXPLORATION_STAIRS)
    return first * jnp.maximum(stairs_left, 0) / _EXPLORATION_STAIRS


def phi(makespan: float, best_makespan: float) -> float:
    """A makespan over the best one seen in training for the same instance."""
    return makespan / best_makespan if best_makespan else 1.0
