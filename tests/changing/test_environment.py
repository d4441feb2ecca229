from dataclasses import replace

import chex
import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from jsspjax import InputError, Instance, Stream, changing, interop, simulate
from jsspjax.changing import draws, events
from jsspjax.changing.rollouts import Player, kept_program, play_runs
from jsspjax.changing.state import FINISHED, STALLED, STARVED
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.simulation.dispatching import DispatchByRule
from tests.changing.shops import changing_shop
from tests.platforms import accelerator, waits_in
from tests.shops import FEATURES, OBJECTIVES

KEY = jax.random.key(0)
SPT = DispatchByRule("SPT")
SHORT = Stream(machines=3, warm_up=5, jobs=40)
RICH = changing_shop(1, FEATURES, draws=True)


def stepped(shop, run):
    """The rewards and the last state of a plain loop of `step`."""

    def act(state, _):
        return changing.step(shop, state, SPT(shop.machines, state.view, None))

    return jax.lax.scan(act, changing.reset(shop, jax.random.fold_in(KEY, run)), length=300)


@pytest.mark.parametrize(
    ("source", "objective"), [*((RICH, name) for name in OBJECTIVES[:3]), (SHORT, "flow-time")]
)
@pytest.mark.slow
def test_rewards_add_up_to_what_simulate_gives_and_a_finished_run_stays(source, objective):
    shop = changing.prepare(source, objective=objective)
    states, rewards = jax.jit(jax.vmap(stepped, (None, 0)))(shop, jnp.arange(3))
    expected = simulate(source, "nondelay:SPT", runs=3, objective=objective).results
    assert states.status.tolist() == [FINISHED] * 3
    np.testing.assert_allclose(-rewards.sum(axis=1), [r.objective_value for r in expected], 1e-5)
    assert not rewards[:, -1].any()


@pytest.mark.parametrize("source", [RICH, SHORT])
@pytest.mark.slow
def test_an_accelerators_program_gives_the_same_runs_and_never_waits(source, monkeypatch):
    # Too few turns for the stream, which is then played again with more.
    monkeypatch.setattr("jsspjax.changing.rollouts.likely_turns", lambda shop: 200)
    shop, player, platform = changing.prepare(source), Player(SPT), accelerator()

    def play():
        return play_runs(
            lambda turns: kept_program(player, platform, turns, False),
            shop,
            KEY,
            None,
            5,
            platform=platform,
            in_one_kernel=False,
        )[0]

    chex.assert_trees_all_close(play(), changing.rollout(shop, SPT, KEY, runs=5), rtol=1e-6)
    with compiling_ahead() as calls:
        play()
    assert waits_in(calls[0].program.trace(*calls[0].arguments).jaxpr) == []


def weighted(params, machines, view, key):
    scores = jnp.stack([view.duration[0], view.work_left], axis=1) @ params
    return jnp.where(changing.legal_mask(machines, view), scores, jnp.inf).argmin()


def facts(machines, view, action):
    return {"now": view.now, "job": view.job[action], "machine": view.machine}


@pytest.mark.slow
def test_params_compile_nothing_and_the_record_has_each_decision():
    shop = changing.prepare(Instance([[(0, 4), (1, 1)], [(0, 2)], [(0, 3)]]))
    first = changing.rollout(shop, weighted, KEY, np.array([1.0, 0]), facts, runs=2, steps=6)
    with jax.no_tracing(True):
        second = changing.rollout(shop, weighted, KEY, np.array([0, -1.0]), facts, runs=2, steps=6)
    assert first[1]["job"].tolist() == [[1, 2, 0, 0, 0, 0]] * 2
    assert (first[1]["now"][0] * shop.machines.tick).round().tolist() == [0, 2, 5, 9, 0, 0]
    assert second[1]["machine"][0, : second[0].decisions[0]].tolist() == [0, 0, 1, 0]
    cut = changing.rollout(shop, weighted, KEY, np.ones(2), steps=2)
    assert (cut.status.tolist(), cut.decisions.tolist()) == ([0], [2])
    inside = jax.jit(lambda params: changing.rollout(shop, weighted, KEY, params).makespan)
    assert inside(np.array([1.0, 0])) == pytest.approx(first[0].makespan[0])


def test_a_machine_may_wait_for_a_job_that_is_on_its_way():
    def patient(machines, view, key):
        legal = changing.legal_mask(machines, view)
        return jnp.where(
            (view.machine == 0) & (view.now == 0), -1, (legal * view.work_left).argmax()
        )

    shop = changing.prepare(Instance([[(0, 10)], [(1, 1), (0, 1), (2, 10)]]))
    assert changing.rollout(shop, patient, KEY).makespan == pytest.approx([12])


def test_a_policy_that_waits_for_ever_or_starves_a_job_is_stopped(monkeypatch):
    def never_the_first(machines, view, key):
        legal = changing.legal_mask(machines, view) & (view.job != 5)
        return jnp.where(legal.any(), legal.argmax(), -1)

    idle = changing.rollout(changing.prepare(RICH), lambda *_: -1, KEY)
    monkeypatch.setattr(events, "_PATIENCE_IN_JOBS", 100)
    starving = changing.rollout(changing.prepare(SHORT), never_the_first, KEY)
    assert (idle.status.tolist(), starving.status.tolist()) == ([STALLED], [STARVED])


def test_a_long_stream_needs_no_more_memory_and_turning_its_clock_back_changes_nothing():
    def state_of(stream):
        return jax.eval_shape(changing.reset, changing.prepare(stream), KEY)

    assert state_of(Stream(jobs=1000)) == state_of(Stream(jobs=1_000_000))
    # Several times as long as the clock runs, and the same with each time a tenth as many ticks.
    shop = changing.prepare(Stream(machines=2, durations=(900, 999), utilisation=0.1, jobs=3000))
    ticks, gap = shop.source.ticks_in_unit // 10, shop.source.mean_gap / 10
    source = replace(shop.source, ticks_in_unit=ticks, mean_gap=gap)
    coarse = replace(shop, source=source, machines=changing.Machines(shop.machines.tick * 10))
    fine, rough = (changing.rollout(one, SPT, KEY) for one in (shop, coarse))
    assert fine.makespan / shop.machines.tick > 3 * 2**29
    assert fine.makespan == pytest.approx(rough.makespan, 1e-4)
    assert fine.mean_flow == pytest.approx(rough.mean_flow, 1e-4)


@pytest.mark.parametrize("elapsed", [-50, 0, 250, 400, 900])
def test_the_expected_rest_of_an_operation_is_the_laws_own(elapsed):
    times = np.random.default_rng(0).triangular(200, 400, 1000, 400_000)
    expected = times[times > elapsed].mean() - elapsed
    assert draws.expected_rest(jnp.array([200, 400, 1000]), elapsed) == pytest.approx(
        expected, 0.01
    )


def test_wrong_arguments_are_refused():
    shop = changing.prepare(SHORT)
    with pytest.raises(InputError, match="give `steps`"):
        changing.rollout(shop, SPT, KEY, record=facts)
    with pytest.raises(InputError, match="one whole number"):
        changing.step(shop, changing.reset(shop, KEY), 0.5)
    with pytest.raises(InputError, match="as from `prepare`"):
        changing.reset(SHORT, KEY)


@pytest.mark.filterwarnings("error", "ignore::DeprecationWarning")
@pytest.mark.slow
def test_the_gymnasium_wrapper_passes_the_checker_and_plays_the_simulators_run():
    game = gymnasium.make("jsspjax/ChangingShop-v0", shop=SHORT).unwrapped
    assert isinstance(game, interop.ChangingShopEnv)
    check_env(game)
    (seen, info), total, finished = game.reset(seed=3), 0, False
    while not finished:
        order = np.lexsort((-seen["time_in_shop"], seen["duration"], ~game.action_masks()[:-1]))
        seen, reward, finished, truncated, info = game.step(order[0])
        assert seen in game.observation_space
        assert not truncated
        total -= reward
    (run,) = simulate(SHORT, "nondelay:SPT", runs=1, seed=3).results
    assert total == pytest.approx(run.objective_value, 1e-4)
    assert not info["action_mask"][:-1].any()
