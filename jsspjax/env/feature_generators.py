"""Random features for a generated instance, made on the device."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from jsspjax.env import timetable_generators, timing
from jsspjax.env.features import FAR, NO_MACHINE, Closed, Features, Reservations
from jsspjax.env.instance import PaddedInstance, features_of
from jsspjax.errors import InputError
from jsspjax.runtime.indexing import at

_MOST_OPTIONS = 3
_MOST_VARIED_OPTIONS = 5
_FAMILIES = 4
_SPANS = 8
_CHANCE_OF_A_VARIED_FEATURE = 0.35


class _Draft(NamedTuple):
    """An instance, the features that it has so far, and what decides the next."""

    key: PRNGKeyArray
    instance: PaddedInstance
    features: Features
    is_varied: bool

    def knobs(self, count: int) -> Float[Array, " count"]:
        """Uniform from 0 to 1, and the same for the whole instance."""
        return jax.random.uniform(jax.random.fold_in(self.key, 100), (count,))

    @property
    def strength(self) -> Array | int:
        """1, or if varied, often 0 and otherwise from 0.3 to 2."""
        if not self.is_varied:
            return 1
        chance, size = self.knobs(2)
        return (chance < _CHANCE_OF_A_VARIED_FEATURE) * (0.3 + 1.7 * size)


def with_features(
    key: PRNGKeyArray, instance: PaddedInstance, names: Sequence[str], *, varied: bool
) -> PaddedInstance:
    known = (*FEATURES, *timetable_generators.NAMES)
    if isinstance(names, str) or not set(names) <= set(known):
        raise InputError(f"expected a list of some of {', '.join(known)}, not {names!r}")
    features = features_of(instance)
    # In the table's order, since due dates follow releases, and a fixed start follows all.
    for number, (name, add) in enumerate(FEATURES.items()):
        if name in names:
            features = add(_Draft(jax.random.fold_in(key, number), instance, features, varied))
    if set(names) & set(timetable_generators.NAMES):
        own_key = jax.random.fold_in(key, len(FEATURES))
        features = timetable_generators.with_timetable(
            own_key, instance, features, names, varied=varied
        )
    busiest = instance.shape.operations if "choice" in names else instance.busiest_machine
    return replace(instance, features=features, busiest_machine=busiest)


def _between(
    key: PRNGKeyArray, shape: tuple[int, ...], low: Array | float, high: Array | float
) -> Array:
    return (low + (high - low) * jax.random.uniform(key, shape)).astype(jnp.int32)


def _length(instance: PaddedInstance) -> Array:
    """Roughly that of a good schedule."""
    return jnp.maximum(instance.load.max(), (instance.duration + instance.tail).max()) * 1.2


def _choice(draft: _Draft) -> Features:
    """Up to two more machines, on each of which it takes up to half as long again.

    Varied: from almost no more machines to four, that are as quick or far slower.
    """
    key, instance, _, is_varied = draft
    operations, machines = instance.shape.operations, instance.shape.machines
    options = min(_MOST_VARIED_OPTIONS if is_varied else _MOST_OPTIONS, machines)
    count_key, order_key, pace_key = jax.random.split(key, 3)
    ranks = jax.random.uniform(order_key, (operations, machines))
    order = jnp.argsort(jnp.where(jnp.arange(machines) == instance.machine[:, None], -1, ranks))
    count = jax.random.randint(count_key, (operations, 1), 1, options + 1)
    least = instance.duration[:, None]
    most_extra = least / 2
    if is_varied:
        breadth, is_unequal, spread, is_unrelated = draft.knobs(4)
        is_option = jax.random.uniform(count_key, (operations, options - 1)) < breadth**2
        count = 1 + is_option.sum(axis=1, keepdims=True)
        most_extra = jnp.where(is_unrelated < 0.6, instance.mean_duration, least)
        most_extra *= (is_unequal < 0.55) * (0.1 + 2.4 * spread)
    exists = (jnp.arange(options) < count) & instance.is_operation[:, None]
    extra = _between(pace_key, exists.shape, 0, most_extra) * (jnp.arange(options) > 0)
    return Features(jnp.where(exists, order[:, :options], NO_MACHINE), (least + extra) * exists)


def _releases(draft: _Draft) -> Features:
    """Within the first third of the schedule."""
    key, instance, features, _ = draft
    return replace(
        features,
        release=_between(key, instance.first.shape, 0, draft.strength * _length(instance) / 3),
    )


def _waits(draft: _Draft) -> Features:
    """After a fifth of the operations, for up to two mean durations."""
    key, instance, features, _ = draft
    chance_key, key = jax.random.split(key)
    goes_on = jnp.arange(instance.shape.operations) + 1 < at(instance.stop, instance.job)
    waits = jax.random.bernoulli(chance_key, 0.2, goes_on.shape) & goes_on
    return replace(
        features,
        wait=waits * _between(key, waits.shape, 0, draft.strength * 2 * instance.mean_duration),
    )


def _due_dates(draft: _Draft) -> Features:
    """From 1.2 times the job's work to that and most of the schedule. Weights are 1, 2 or 4.

    Varied: from a plain multiple of the work to dates spread over more than the schedule.
    """
    key, instance, features, _ = draft
    weight_key, key = jax.random.split(key)
    work = at(instance.duration + instance.tail, instance.first)
    factor: Array | float = 1.2
    spread: Array | float = 0.6
    if draft.is_varied:
        tightness, breadth = draft.knobs(2)
        factor, spread = 1 + 0.7 * tightness, jnp.maximum(1.5 * breadth - 0.3, 0)
    due = _between(key, work.shape, factor * work, factor * work + spread * _length(instance))
    weight = jax.random.choice(weight_key, jnp.array([1.0, 2, 2, 2, 4]), work.shape)
    return replace(
        features, due=due + (0 if features.release is None else features.release), weight=weight
    )


def _setups(draft: _Draft) -> Features:
    """Each job is of one of four families, and a change takes up to half a mean duration."""
    key, instance, features, _ = draft
    family_key, key = jax.random.split(key)
    family = jax.random.randint(family_key, instance.first.shape, 1, _FAMILIES + 1)
    shape = (instance.shape.machines, _FAMILIES, _FAMILIES)
    table = _between(key, shape, 1, instance.mean_duration / 2 + 1) * ~jnp.eye(
        _FAMILIES, dtype=bool
    )
    setups = jnp.pad((table * draft.strength**2).astype(jnp.int32), ((0, 0), (1, 0), (1, 0)))
    return replace(features, family=at(family, instance.job) * instance.is_operation, setups=setups)


def _calendars(draft: _Draft) -> Features:
    """Eight days that end together. Each machine closes for the last 10% to 35% of each."""
    key, instance, features, _ = draft
    day = jnp.maximum(1.5 * _length(instance) / _SPANS, 10).astype(jnp.int32)
    night = _between(key, (instance.shape.machines, 1), 0.1 * day, 0.35 * day)
    night = (night * draft.strength).astype(jnp.int32)
    days = jnp.arange(1, _SPANS + 1)
    length = jnp.broadcast_to(night, (len(night), _SPANS))
    return replace(features, closed=Closed(day * days - night, length, night * days))


def _fixed(draft: _Draft) -> Features:
    """The first operation of job 0, within three mean durations of its release."""
    key, instance, features, _ = draft
    start = _between(key, (), 0, 3 * instance.mean_duration)
    start += 0 if features.release is None else features.release[0]
    machine = instance.machine[0]
    begin = timing.open_time(features.closed, machine, start)
    is_own = (jnp.arange(instance.shape.machines) == machine)[:, None]
    family = 0 if features.family is None else features.family[0]
    return replace(
        features,
        option_machine=features.option_machine.at[0, 1:].set(NO_MACHINE),
        option_duration=features.option_duration.at[0, 1:].set(0),
        fixed=jnp.full_like(instance.duration, -1).at[0].set(start),
        reserved=Reservations(
            jnp.where(is_own, begin, FAR),
            jnp.where(is_own, begin + instance.duration[0], FAR),
            is_own * jnp.int32(family),
        ),
    )


FEATURES: dict[str, Callable[[_Draft], Features]] = {
    "choice": _choice,
    "releases": _releases,
    "waits": _waits,
    "due_dates": _due_dates,
    "setups": _setups,
    "calendars": _calendars,
    "fixed": _fixed,
}
