"""Random people, transfer batches and ovens for a generated instance, made on the device."""

import math
from collections.abc import Collection
from dataclasses import replace

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray

from jsspjax.env.features import FAR, Closed, Features
from jsspjax.env.instance import PaddedInstance
from jsspjax.env.offers import NEVER
from jsspjax.env.ways import (
    ABSENT,
    NO_SLOT,
    NeedTables,
    OptionWays,
    Ovens,
    Periods,
    Transfers,
    Ways,
)
from jsspjax.runtime.indexing import at

NAMES = ("resources", "overlap", "ovens")
_WORKERS_OF_AN_OPTION = 4
_SKILLS = 3
_MACHINES_FOR_AN_OVEN = 5
_OVEN_CAPACITY = 3
_OVEN_FAMILIES = 3


def with_timetable(
    key: PRNGKeyArray,
    instance: PaddedInstance,
    features: Features,
    names: Collection[str],
    *,
    varied: bool,
) -> Features:
    (operations, options), machines = features.option_machine.shape, instance.shape.machines
    most = min(_WORKERS_OF_AN_OPTION, machines) if "resources" in names else 1
    people_key, parts_key, family_key = jax.random.split(key, 3)
    unit, duration = (
        jnp.repeat(table[..., None], most, axis=2)
        for table in (features.option_machine, features.option_duration)
    )
    is_oven = (jnp.arange(machines) % _MACHINES_FOR_AN_OVEN == 0) & ("ovens" in names)
    count, needs = (features.option_machine >= 0) * 1, None
    if "resources" in names:
        is_manned = ~at(is_oven, unit) & (duration > 0)
        is_manned &= True if features.fixed is None else features.fixed[:, None, None] < 0
        count, duration, needs = _people(people_key, unit, duration, is_manned, machines, varied)
    exists = jnp.arange(most) < count[..., None]
    ways = Ways(
        unit=jnp.where(exists, unit, -1).ravel(),
        duration=(duration * exists).ravel(),
        mode=(jnp.cumsum(exists.reshape(operations, -1), axis=1, dtype=jnp.int32) - 1).ravel(),
        needs=needs,
        periods=_periods(features.closed, needs) if features.closed else None,
    )
    if "overlap" in names:
        goes_on = jnp.arange(operations) + 1 < at(instance.stop, instance.job)
        parts = jax.random.choice(parts_key, jnp.array([1, 1, 2, 4]), (operations,))
        ways = replace(ways, transfers=Transfers(jnp.where(goes_on, parts, 1), 0 * ways.unit))
    if "ovens" in names:
        families = _OVEN_FAMILIES if features.setups is None else features.setups.shape[1]
        family = at(jax.random.randint(family_key, instance.first.shape, 0, families), instance.job)
        family = family if features.family is None else features.family
        slot = jnp.where(
            at(is_oven, unit) & exists, unit * families + family[:, None, None], NO_SLOT
        )
        sizes, capacities = jnp.ones_like(instance.duration), is_oven * jnp.int32(_OVEN_CAPACITY)
        ways = replace(ways, ovens=Ovens(slot.ravel(), sizes, capacities, machines * families))
    first = most * jnp.arange(operations * options).reshape(operations, options)
    return replace(features, timetable=OptionWays(ways, first, count, most))


def _people(
    key: PRNGKeyArray, unit: Array, duration: Array, is_manned: Array, machines: int, varied: bool
) -> tuple[Array, Array, NeedTables]:
    """Each option has up to four workers, of whom the slowest takes up to a quarter longer. There
    are three workers for every four machines.

    Varied: from one worker for three machines to three for two. In some shops all are as quick,
    and each machine needs one of three skills.
    """
    knob_key, count_key, worker_key, pace_key, skill_key = jax.random.split(key, 5)
    most, room = unit.shape[2], math.ceil(1.5 * machines)
    staffing, style = jax.random.uniform(knob_key, (2,)) if varied else (0.4, 1.0)
    staff = jnp.clip(jnp.rint(machines * (0.3 + 1.2 * staffing)), 1, room).astype(jnp.int32)
    has_skills = jnp.less(style, 0.25)

    count = jax.random.randint(count_key, unit.shape[:2], 1, jnp.minimum(most, staff) + 1)
    count = jnp.where(has_skills | ~is_manned[..., 0], 1, count) * (unit[..., 0] >= 0)
    draws = jax.random.uniform(worker_key, (*unit.shape[:2], room))
    worker = jnp.argsort(jnp.where(jnp.arange(room) < staff, draws, 2))[..., :most]
    extra = jnp.sort(jax.random.uniform(pace_key, unit.shape)) * (jnp.arange(most) > 0)
    group = jnp.where(has_skills, 1 + room + unit % _SKILLS, 1 + worker) * is_manned

    people, skills = jnp.arange(room), jnp.arange(_SKILLS)[:, None]
    can = jax.random.bernoulli(skill_key, 0.5, (_SKILLS, room)) | (people == skills % staff)
    can = jnp.concatenate(
        [jnp.zeros((1, room), bool), jnp.eye(room, dtype=bool), can & (people < staff)]
    )
    one_each = (people < staff).astype(jnp.int32)
    needs = NeedTables(
        group=group.ravel(),
        length=(FAR * is_manned).astype(jnp.int32).ravel(),
        member=jnp.argsort(~can, axis=1).ravel(),
        amount=jnp.ones(can.size, jnp.int32),
        members=can.sum(axis=1, dtype=jnp.int32),
        rank=None,
        first_token=people,
        tokens=one_each,
        usual=one_each,
        most_tokens=1,
        all_tokens=room,
    )
    return count, duration + (duration * extra / 4).astype(jnp.int32), needs


def _periods(closed: Closed, needs: NeedTables | None) -> Periods:
    """The people are always there."""
    begin, end = closed.begin, closed.begin + closed.length
    edge = jnp.sort(jnp.concatenate([jnp.array([0, NEVER]), begin.ravel(), end.ravel()]))
    is_closed = ((begin[..., None] <= edge) & (edge < end[..., None])).any(axis=1)
    room = jnp.concatenate([jnp.where(is_closed, ABSENT, 0), jnp.ones((1, len(edge)), jnp.int32)])
    people = 1 if needs is None else len(needs.tokens)
    rows = jnp.arange(len(begin) + 1) * len(edge)
    return Periods(edge, room.ravel(), rows[:-1], jnp.full(people, rows[-1]))
