"""What the lookahead agent sees of a real shop besides: other machines, set-ups and dates."""

from __future__ import annotations

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jsspjax import env
from jsspjax.agents.agent import Actions
from jsspjax.agents.config import AgentConfig, Critic
from jsspjax.agents.lookahead import actor_inputs, critic_inputs
from jsspjax.agents.lookahead.actor_inputs import ActorObservation, Route, squash
from jsspjax.agents.lookahead.critic_inputs import Costs, CriticObservation
from jsspjax.agents.lookahead.expected_shop import ExpectedShop, NextOptions
from jsspjax.agents.lookahead.forecast import Forecast, MachineQueues, Memory, forecast, is_before
from jsspjax.env import timing
from jsspjax.env.costs import own_cost_so_far, own_costs, reward_unit
from jsspjax.env.features import FAR
from jsspjax.env.instance import features_of, objective_of
from jsspjax.env.offers import NEVER, Offers
from jsspjax.problem.job_cost import JobCost
from jsspjax.runtime.indexing import at

# In mean durations. A due date or a machine further off than this might as well not exist.
_OUT_OF_SIGHT = 1000.0

_CURVE_POINTS = 16
_OUT_OF_REACH = 1e4


class Snapshot(NamedTuple):
    """One moment of a real shop. The state is on the shop's clock."""

    instance: env.PaddedInstance
    expected_shop: ExpectedShop
    state: env.State
    memory: Memory
    view: Forecast
    options: NextOptions
    offers: Offers | None

    @classmethod
    def of(cls, instance: env.PaddedInstance, state: env.State, memory: Memory) -> Snapshot:
        assert memory.expected_shop is not None
        assert memory.expected_state is not None
        likely, options = memory.expected_state
        view = forecast(instance, likely, memory)
        return cls(instance, memory.expected_shop, likely, memory, view, options, state.offers)

    def since_now(self, ticks: Array) -> Array:
        return jnp.minimum((ticks - self.view.now) / self.instance.mean_duration, _OUT_OF_SIGHT)


class _Dates(NamedTuple):
    weight: Float[Array, " jobs"]
    """0 once a job can cost no more."""
    slack: Float[Array, " jobs"]
    work: Float[Array, " jobs"]
    urgency: Float[Array, " jobs"]
    """About what it costs to hold the job up for one mean duration."""


def observe_options(snapshot: Snapshot, actions: Actions, config: AgentConfig) -> ActorObservation:
    instance, expected_shop, state, memory, view, options, _ = snapshot
    jobs = actions.jobs % instance.shape.jobs
    own = NextOptions(*(at(table.ravel(), actions.jobs) for table in options))
    start, end = (jnp.where(actions.mask, time, view.now) for time in (own.start, own.end))
    own = own._replace(machine=own.machine.clip(0), start=start, end=end)
    delay, held = snapshot.since_now(start), (end - start) / instance.mean_duration
    operation = at(state.operation, jobs)
    machine, duration, tail = (at(table, operation) for table in memory.routes)
    is_next = jnp.arange(machine.shape[1]) == 0
    bound = delay + held + tail[:, 0]
    route = Route.ending_at(
        bound,
        jnp.where(is_next, own.machine[:, None], machine),
        jnp.where(is_next, held[:, None], duration),
        tail,
    )
    candidates = actor_inputs.Candidates(jobs, actions.mask, start, bound, route)
    seen = actor_inputs.observe_candidates(instance, state, memory, view, candidates, config)

    # For each candidate and job: the job's share of that machine, if it could start meanwhile.
    is_other = jnp.arange(instance.shape.jobs) != jobs[:, None]
    shares = jnp.where(options.machine == own.machine[:, None, None], options.share, 0)
    rivals = shares.sum(axis=1) * (is_other & (state.earliest_start < end[:, None]))
    rivals = rivals if memory.stands_for is None else rivals * memory.stands_for
    columns = [
        *_choice_columns(snapshot, own, actions.jobs),
        *_rival_columns(snapshot, own, jobs, rivals),
        *(1 - at(expected_shop.certainty, operation + k) * (duration[:, k] > 0) for k in (1, 2)),
    ]
    seen = seen._replace(options=stacked(columns, actions.mask))
    if not objective_of(instance).is_sum:
        return seen
    return seen._replace(dates=stacked(_date_columns(snapshot, jobs, route, rivals), actions.mask))


def stacked(columns: list[Array], mask: Bool[Array, " candidates"]) -> Array:
    wide = [jnp.broadcast_to(column, mask.shape) for column in columns]
    return jnp.where(mask[:, None], jnp.stack(wide, axis=-1), 0)


def _choice_columns(snapshot: Snapshot, own: NextOptions, number: Array) -> list[Array]:
    """How each candidate's machine compares with the others that its operation could take."""
    instance, expected_shop, state, memory, view, options, _ = snapshot
    unit, count = instance.mean_duration, instance.shape.jobs
    its = NextOptions(*(at(table.T, number % count) for table in options))
    exists = its.machine >= 0
    is_other = exists & (jnp.arange(exists.shape[1]) != number[:, None] // count)
    has_other = is_other.any(axis=1)
    # When each machine would be through, with all that it is expected to get.
    through = view.free + memory.load / unit

    def measures(option: NextOptions) -> list[Array]:
        length = option.duration / unit
        return [
            length,
            length * at(expected_shop.price, option.machine),
            snapshot.since_now(option.end),
            snapshot.since_now(option.start),
            at(through, option.machine) + (1 - option.share) * length,
        ]

    ours = measures(own)
    leads = [
        has_other * (mine - jnp.where(is_other, theirs, _OUT_OF_SIGHT).min(axis=1))
        for mine, theirs in zip(ours, measures(its), strict=True)
    ]
    first_machine = at(state.machine, state.earliest_start.argmin())
    return [
        *(squash(lead) for lead in leads),
        squash(leads[1].clip(0), 0.2),
        squash(ours[1]) - 1,
        squash(ours[-1] - through.max(), 2.0) + 1,
        squash(ours[-1] - actor_inputs.mean(through, view.has_work), 2.0),
        has_other * 1.0,
        2 - 2 / jnp.maximum(exists.sum(axis=1), 1),
        2 - 2 * own.share,
        2 - 2 * at(expected_shop.price, own.machine),
        (own.machine != first_machine) * 1.0,
        squash((own.start - at(state.machine_ready, own.machine)) / unit),
        squash((own.end - own.start - own.duration) / unit),
    ]


def _rival_columns(
    snapshot: Snapshot, own: NextOptions, jobs: Array, rivals: Float[Array, "n jobs"]
) -> list[Array]:
    """Who else wants the machine meanwhile, and what changing over to the candidate takes."""
    instance, _, state, _, view, options, offers = snapshot
    is_first = options.machine == state.machine
    second_end = jnp.where(is_first, NEVER, options.end).min(axis=0)
    regret = snapshot.since_now(second_end) - snapshot.since_now(options.end.min(axis=0))
    held = (own.end - own.start)[:, None] / instance.mean_duration
    loss = jnp.minimum(regret, held) * (state.machine == own.machine[:, None]) * (rivals > 0)
    bound = at(view.job_bound, jobs)
    worst = jnp.where(loss > 0, view.job_bound + loss, 0).max(axis=1)
    setup, alike = jnp.zeros(()), jnp.zeros(())
    if (shop := features_of(instance)).setups is not None and offers is not None:
        family, last = at(offers.family, jobs), at(offers.machine_family, own.machine)
        setup = timing.setup(shop.setups, own.machine, last, family) / instance.mean_duration
        alike = (rivals * (offers.family == family[:, None])).sum(axis=1) * shop.setups.any()
    return [
        squash(rivals.sum(axis=1), 2.0),
        squash(loss.sum(axis=1), 2.0),
        squash(worst - bound, 3.0) * (worst > 0),
        squash(setup, 0.5),
        squash(alike),
    ]


def _dates(snapshot: Snapshot) -> _Dates:
    instance, expected_shop, state, _, view, *_ = snapshot
    slack = snapshot.since_now(expected_shop.due) - view.job_bound
    work, weight = state.work_left / instance.mean_duration, expected_shop.weight * view.unfinished
    if not objective_of(instance).is_time:
        is_lost = is_before(slack, jnp.zeros(()))
        weight, slack = weight * ~is_lost, jnp.where(is_lost, _OUT_OF_SIGHT, slack)
    spare = slack.clip(0) / (1 + work)
    return _Dates(weight, slack, work, weight / (1 + spare * spare) + 1e-3)


def _own_dates(dates: _Dates, jobs: Array, view: Forecast) -> tuple[list[Array], Array]:
    """Columns for these jobs, and the work for each machine of the jobs that matter more."""
    own = _Dates(*(at(column, jobs) for column in dates))
    merit = dates.urgency / (dates.work + 0.5)
    machines = jnp.maximum(view.has_work.sum(), 1)
    work = dates.work * view.counts
    ahead = ((merit > 1.001 * at(merit, jobs)[:, None]) * work).sum(axis=1) / machines
    sooner = is_before(dates.slack + dates.work, (own.slack + own.work)[:, None])
    due_sooner = (sooner * work).sum(axis=1) / machines
    columns = [
        squash(own.weight) * 2 - 2,
        squash(own.urgency) * 2 - 1,
        squash(own.slack.clip(0), 1.0) - 1,
        squash(own.slack.clip(0), 8.0) - 1,
        squash(own.slack.clip(0) / (own.work + 0.2)) - 1,
        squash(own.slack.clip(max=0), 2.0),
        squash(ahead, 4.0) - 1,
        squash(own.slack - ahead, 4.0),
        squash(own.slack - due_sooner, 4.0),
        squash(jnp.log(own.weight / (own.work + 0.5) + 1e-3) + 1.5, 2.0) * 2,
    ]
    return columns, ahead


def _date_columns(
    snapshot: Snapshot, jobs: Int[Array, " n"], route: Route, rivals: Float[Array, "n jobs"]
) -> list[Array]:
    dates, view = _dates(snapshot), snapshot.view
    urgency = at(dates.urgency, jobs)
    near = route.part(0, actor_inputs.NEAR_OPERATIONS)
    meetings = _meetings(snapshot.memory.queues, view, dates, jobs, near)
    return [
        *_own_dates(dates, jobs, view)[0],
        squash(jnp.log(urgency / (route.duration[:, 0] + 0.05)), 2.0) * 2,
        squash(rivals @ dates.urgency * route.duration[:, 0], 2.0),
        squash(actor_inputs.mean(dates.urgency, view.counts)) * 2 - 1,
        *(row for table in meetings for row in jnp.where(near.duration > 0, table, 0).T),
    ]


def _meetings(
    queues: MachineQueues, view: Forecast, dates: _Dates, jobs: Array, route: Route
) -> list[Float[Array, "candidates ahead"]]:
    """What each of a candidate's next operations would cost others, and they it."""
    is_rival = at(queues.job, route.machine) != jobs[:, None, None]
    arrival, work = at(view.arrival, route.machine), at(queues.work, route.machine)
    rate = at(at(dates.urgency, queues.job) / (queues.duration + 0.05), route.machine)
    end = jnp.maximum(route.arrival, at(view.free, route.machine)) + route.duration
    overlap = is_rival * jnp.clip(end[..., None] - arrival, 0, route.duration[..., None])
    own_rate = at(dates.urgency, jobs)[:, None] / (route.duration + 0.05)
    outranks = (overlap > 1e-3) & (rate > 1.001 * own_rate[..., None])
    harm = (overlap * rate * (work + 0.05)).sum(axis=-1)
    return [
        squash(harm, 2.0) - 1,
        squash((outranks * work).sum(axis=-1)),
        squash((overlap * rate).max(axis=-1) / at(dates.urgency, jobs)[:, None]) - 1,
    ]


def observe_shop(snapshot: Snapshot, critic: Critic) -> CriticObservation:
    _, expected_shop, state, memory, view, *_ = snapshot
    seen = critic_inputs.observe_shop(expected_shop.likely, state, memory.queues, view, critic)
    return (
        seen
        if not objective_of(snapshot.instance).is_sum
        else seen._replace(costs=_costs(snapshot))
    )


def _costs(snapshot: Snapshot) -> Costs:
    instance, expected_shop, state, _, view, *_ = snapshot
    dates, counts = _dates(snapshot), not objective_of(instance).is_time
    columns, ahead = _own_dates(dates, jnp.arange(instance.shape.jobs), view)
    excess = (state.job_ready - expected_shop.due).clip(0) / instance.mean_duration
    has_begun = state.operation > instance.first
    weight = expected_shop.weight * view.unfinished
    costs = Costs(
        dates=jnp.stack(columns, axis=-1),
        weight=weight,
        slack=snapshot.since_now(expected_shop.due) - view.job_bound,
        work=dates.work,
        ahead=ahead,
        paid=(weight * has_begun * (excess > 0 if counts else excess)).sum(),
        counts=jnp.bool_(counts),
    )
    objective = objective_of(instance)
    return _with_curve(objective, snapshot, costs) if isinstance(objective, JobCost) else costs


def _with_curve(objective: JobCost, snapshot: Snapshot, costs: Costs) -> Costs:
    instance, expected_shop, state, _, view, *_ = snapshot

    def real_time(open_time: Array) -> Array:
        ticks = jnp.minimum(open_time, FAR).astype(jnp.int32)
        return timing.real_end(features_of(instance).closed, expected_shop.clock, ticks)

    waiting = jnp.square(jnp.arange(_CURVE_POINTS))[:, None]
    ends = view.now + (view.job_bound + waiting) * instance.mean_duration
    ready, is_open = real_time(state.job_ready), state.operation < instance.stop
    curve = own_costs(objective, instance, jnp.where(is_open, real_time(ends), ready))
    so_far = own_cost_so_far(objective, instance, state.operation, ready)
    unit = reward_unit(instance, expected_shop.pace)
    if objective.is_maximum:
        curve = ((curve - so_far) / unit).clip(-_OUT_OF_REACH)
        return costs._replace(curve=curve, takes_maximum=jnp.bool_(True))
    curve = (curve - so_far / instance.shape.jobs) / unit
    return costs._replace(curve=curve, takes_maximum=jnp.bool_(False))
