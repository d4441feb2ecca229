from dataclasses import dataclass, replace

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import InputError, Instance, env, load_policy, solve
from jsspjax.agents import Agent, Network, Policy
from jsspjax.agents.play import play
from tests.instances import TOY
from tests.shops import FEATURES, random_shop


class Indifferent(Network):
    @nn.compact
    def __call__(self, encoding, jobs, mask=None):
        return jobs.sum() if mask is None else jobs


@dataclass(frozen=True)
class AnyJob(Agent):
    actor = critic = Indifferent()

    def observe(self, instance, episode, actions):
        return jnp.zeros(instance.shape.jobs)


def test_a_beam_holds_each_schedule_once_however_many_orders_lead_to_it():
    # 90 orders of the six operations, which cannot clash until the last ones share a machine.
    shop = env.pad(Instance([[(job, 1), (3, 2**job)] for job in range(3)]))
    draws = jnp.zeros((48, 6))
    ends = jax.jit(lambda: play(AnyJob(), {}, shop, draws, draws[:, 0], beam_critic={}))().state
    assert len(np.unique(ends.start, axis=0)) == 6


def test_a_wide_enough_beam_finds_the_optimum_whatever_the_networks():
    policy = Policy(AnyJob(), {"actor": {}, "critic": {}})
    best = solve(TOY, "cpsat:10")
    assert best.status == "optimal"
    assert solve(TOY, "beam:512", policy=policy).makespan == best.makespan


@pytest.mark.slow
def test_a_beam_beats_as_many_samples():
    shops = [env.unpad(env.generate(jax.random.key(seed), 15, 12)) for seed in range(10)]
    sampled, beam = (sum(solve(one, m).makespan for one in shops) for m in ("sample:32", "beam:32"))
    assert beam < sampled


@pytest.mark.slow
def test_it_plans_real_shops_and_starts_a_search():
    shop = random_shop(3, FEATURES, jobs=8, length=4, machines=3)
    values = [
        solve(shop, method, objective="flow-time").objective_value
        for method in ("nondelay:LPT", "beam:7", "search:100it@beam:7")
    ]
    assert values[0] > values[1] >= values[2]


def test_what_a_beam_cannot_do_is_refused():
    policy = load_policy()
    with pytest.raises(InputError, match="needs a critic"):
        solve(TOY, "beam:4", policy=replace(policy, params={"actor": policy.params["actor"]}))
    with pytest.raises(InputError, match="the widest is 16384"):
        solve(TOY, "beam:20000")
