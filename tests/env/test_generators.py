from typing import get_args

import chex
import jax
import numpy as np
import pytest

from jsspjax import InputError, env
from jsspjax.env.generators import DURATIONS, ROUTINGS
from jsspjax.training.config import DurationLaw, Routing


def generated(**options):
    return jax.jit(lambda key: env.generate(key, 60, 10, **options))(jax.random.key(1))


def routes(name):
    padded = generated(routings=[name])
    instance = env.unpad(padded)
    # The device's derived arrays must be those that the host derives.
    chex.assert_trees_all_equal(padded, env.pad(instance, padded.shape))
    return [[machine for machine, _ in job] for job in instance.jobs]


def test_the_config_offers_every_generator():
    assert (get_args(Routing), get_args(DurationLaw)) == (tuple(ROUTINGS), tuple(DURATIONS))


def test_each_routing_has_its_structure():
    assert all(sorted(route) == list(range(10)) for route in routes("random"))
    assert all(sorted(route[:5]) == list(range(5)) for route in routes("two_stage"))
    assert all(abs(m - i) < 3 for route in routes("flow") for i, m in enumerate(route))
    assert any(len(set(route)) < 10 for route in routes("revisited"))
    assert np.mean([len(route) for route in routes("skipped")]) == pytest.approx(7.3, abs=0.5)


@pytest.mark.parametrize(
    ("law", "mean", "deviation"),
    [("uniform", 50, 28.6), ("gaussian", 100, 10), ("poisson", 100, 10), ("skewed", 50.5, 50)],
)
def test_each_duration_law_has_its_moments(law, mean, deviation):
    durations = env.unpad(generated(durations=[law])).durations
    assert durations.mean() == pytest.approx(mean, abs=deviation / 6)
    assert durations.std() == pytest.approx(deviation, rel=0.15)
    assert durations.min() > 0
    assert np.array_equal(durations, durations.round(2))


def test_an_unknown_name_is_refused():
    with pytest.raises(InputError, match="two_stage"):
        generated(routings=["zigzag"])
