"""The default agent on a large book, of which it is shown only a shortlist at a time."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jsspjax import env
from jsspjax.agents.agent import Agent, Episode
from jsspjax.agents.configured import ConfiguredAgent, is_built_in
from jsspjax.agents.lookahead import candidates
from jsspjax.agents.lookahead.expected_shop import expected_state_of
from jsspjax.agents.lookahead.forecast import list_queues, most_slots
from jsspjax.env import shortlists, timing
from jsspjax.env.instance import features_of, objective_of
from jsspjax.env.shortlists import Shortlist
from jsspjax.runtime.indexing import at

# Below this, the whole book is quick enough, and gives somewhat better schedules.
_FEWEST_JOBS = 2048
_DEPTH = 12
"""The jobs that are listed of each queue."""
_SAMPLE = 48
"""And of all the others."""
# The operations of each listed job that the forecast knows, and the steps for which they last.
_AHEAD = 8
MOST_STEPS = 256
# Ranks are floats, and a shortlist takes whole numbers.
_RANK_STEPS = 1024
# A machine's time costs this power of its share of the busiest one's load, and a little more.
_SCARCITY, _LEAST_PRICE = 4, 0.05


class ShortlistedShop(NamedTuple):
    instance: env.PaddedInstance
    episode: Episode
    shortlist: Shortlist


def takes_shortlists(agent: Agent, instance: env.PaddedInstance) -> bool:
    """A subclass may remember more by job than a shortlist takes along."""
    is_default = isinstance(agent, ConfiguredAgent) and agent.config_name == "lookahead"
    is_default &= is_built_in(agent)
    return (
        is_default and instance.shape.jobs >= _FEWEST_JOBS and shortlists.shortens(instance, _DEPTH)
    )


def favour_of(instance: env.PaddedInstance, first: Episode) -> Float[Array, " operations"]:
    """For a sum over jobs: the less that the rest of a job needs busy machines, the more.

    The actor would weigh that itself, but only among the jobs that it is shown.
    """
    shop, unit = first.memory.expected_shop, instance.mean_duration
    if not (shop and objective_of(instance).is_sum):
        return jnp.zeros(instance.shape.operations)
    price = (shop.load / jnp.maximum(shop.load.max(), 1)) ** _SCARCITY + _LEAST_PRICE
    cost = at(price, shop.likely.machine) * instance.duration / unit
    so_far = jnp.cumsum(cost)
    to_come = jnp.maximum(at(so_far, at(instance.stop, instance.job) - 1) - so_far, 0) + cost
    return jnp.log(((instance.duration + instance.tail) / unit + 0.1) / (to_come + 0.1))


def listed_afresh(
    instance: env.PaddedInstance, book: Episode, favour: Array, now: Array
) -> ShortlistedShop:
    """The most urgent jobs, by the priority that also picks the actor's candidates."""
    state, memory = book
    priority = _priorities(instance, book, now) + at(favour, state.operation)

    def keys(setup: Array) -> tuple[Array, Array]:
        rank = priority - candidates.DELAY_PENALTY * setup / instance.mean_duration
        return (-_RANK_STEPS * rank).clip(-1e9, 1e9).astype(jnp.int32), jnp.int32(0)

    shortlist = shortlists.shortlist_of(instance, state, keys, now, _DEPTH)
    # Half of a queue is left when the stretch ends, so that the actor always has a choice.
    left = jnp.maximum(shortlist.left, _DEPTH) - _DEPTH // 2
    jobs, stands_for = _with_a_sample(shortlist.jobs, state.operation < instance.stop)
    shortlist, memory = (
        shortlist._replace(jobs=jobs, left=left),
        memory._replace(stands_for=stands_for),
    )
    listed = likely = shortlists.shortlisted_instance(instance, jobs)
    state = expected = shortlists.shortlisted_state(listed, state, jobs)
    certainty = None
    if shop := memory.expected_shop:
        likely = replace(shop.likely, first=listed.first, stop=listed.stop)
        shop = shop._replace(likely=likely, due=at(shop.due, jobs), weight=at(shop.weight, jobs))
        expected_state = expected_state_of(listed, state, shop)
        memory = memory._replace(expected_shop=shop, expected_state=expected_state)
        expected = expected_state.state
        certainty = shop.certainty if shop.share.shape[1] > 1 else None
    slots = min(memory.queues.job.shape[1], most_slots(instance.shape))
    queues = list_queues(likely, expected, slots, certainty, ahead=_AHEAD)
    return ShortlistedShop(listed, Episode(state, memory._replace(queues=queues)), shortlist)


def _with_a_sample(jobs: Array, is_open: Array) -> tuple[Array, Array]:
    """Jobs from all over the book stand for those that are left off, so that its means hold."""
    so_far = jnp.cumsum(is_open)
    stride = jnp.maximum(so_far[-1] / _SAMPLE, 1)
    places = (stride * (jnp.arange(_SAMPLE) + 0.5)).astype(jnp.int32)
    sample = jnp.searchsorted(so_far, places, side="right", method="scan")
    sample = jnp.where(jnp.isin(sample, jobs), len(is_open), sample)
    return jnp.append(jobs, sample), jnp.append(jnp.ones(len(jobs)), jnp.full(_SAMPLE, stride))


def written_back(book: Episode, listed: Episode, shortlist: Shortlist) -> Episode:
    state = shortlists.written_back(book.state, listed.state, shortlist.jobs)
    return Episode(state, book.memory._replace(load=listed.memory.load))


def _priorities(instance: env.PaddedInstance, book: Episode, now: Array) -> Array:
    state, shop = book.state, book.memory.expected_shop
    if not shop:
        return (state.work_left - state.duration) / instance.mean_duration
    features = features_of(instance)
    duration, share = (at(x, state.operation).T for x in (features.option_duration, shop.share))
    state = replace(state, work_left=state.duration + at(shop.likely.tail, state.operation))
    now = timing.open_time(features.closed, shop.clock, now)
    return candidates.urgency_of_options(instance, state, shop, duration, share, now)
