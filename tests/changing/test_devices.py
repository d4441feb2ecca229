"""Keys, devices and sizes that a run must not depend on."""

import jax
import numpy as np
import pytest

import jsspjax
from jsspjax import changing
from jsspjax.changing import building, rollouts
from jsspjax.changing.state import empty_state
from jsspjax.changing.unread import unread_by
from jsspjax.simulation.dispatching import DispatchByRule
from jsspjax.simulation.simulate import _Simulator
from tests.platforms import run_python


def any_job(machines, view, key):
    return changing.legal_mask(machines, view).argmax()


def test_a_failure_that_is_rare_is_rare():
    machine = {"name": 0, "failures": {"between": 1e9, "repair": 5}}
    shop = jsspjax.Instance([[(0, 600_000)]], machines=[machine])
    runs = jsspjax.simulate(shop, "nondelay:SPT", runs=500).results
    assert sum(run.makespan > 600_000 for run in runs) <= 3


def test_a_run_is_expected_to_take_turns_for_all_its_operations():
    (instance,) = jsspjax.load_benchmark("ta31")
    assert rollouts.likely_turns(changing.prepare(instance)) >= 2 * instance.num_operations


@pytest.mark.slow
def test_a_shop_on_another_device_and_any_kind_of_key_give_the_same_runs():
    script = """
import jax
jax.config.update("jax_num_cpu_devices", 2)
import jsspjax
from jsspjax import changing
from tests.changing.test_devices import any_job
shop = changing.prepare(jsspjax.Stream(warm_up=5, jobs=30))
moved = jax.device_put(shop, jax.devices()[1])
keys = [jax.random.key(3), jax.random.key(3, impl="rbg"), jax.random.PRNGKey(3)]
for own, key in zip([shop, shop, moved], keys):
    print(changing.rollout(own, any_job, key, runs=3).objective_value)
"""
    first, *others = run_python("-c", script).stdout.splitlines()
    assert others == [first, first]


def test_only_the_first_run_of_a_stream_is_logged_and_a_cut_is_named(monkeypatch):
    logged, trial_of = [], _Simulator._trial

    def watched(*arguments):
        trial = trial_of(*arguments)

        def keep(outcome, numbers):
            logged.extend([] if outcome.log is None else numbers.tolist())
            return trial.keep(outcome, numbers)

        return trial._replace(keep=keep)

    monkeypatch.setattr(_Simulator, "_trial", watched)
    monkeypatch.setattr(building, "MAX_LOGGED_JOBS", 30)
    stream = jsspjax.Stream(warm_up=5, jobs=40)
    with pytest.warns(jsspjax.InputWarning, match="only the first 30 jobs"):
        simulation = jsspjax.simulate(stream, "nondelay:SPT", runs=4, keep_first_runs=True)
    assert logged == [0]
    assert len(simulation.results) == 4


@pytest.mark.slow
def test_a_long_stream_is_kept_whole():
    stream = jsspjax.Stream(jobs=25_000, operations=(1, 2))
    simulation = jsspjax.simulate(stream, "nondelay:SPT", runs=1, keep_first_runs=True)
    assert simulation.first_runs["nondelay:SPT"].instance.num_jobs >= 25_500


@pytest.mark.slow
def test_a_machine_that_chose_to_wait_takes_the_work_of_a_new_plan(reference):
    shop = jsspjax.read(reference / "faults" / "stall.json")
    (run,) = jsspjax.simulate(shop, "cpsat:2x1", objective="tardiness", runs=1).results
    assert run.makespan < 10


def test_a_plan_knows_which_machines_have_their_next_operation_waiting():
    from jsspjax.simulation.following import Sequences

    shop = changing.prepare(jsspjax.Instance([[{"options": [(0, 3), (1, 3)]}, (2, 1)]]))
    view = jax.device_get(changing.reset(shop, jax.random.key(0)).view)
    plan = Sequences.of(*np.array([[1, 2], [0, 0], [0, 1], [0, 3]]), view.started)
    assert plan.has_work_waiting(view).tolist() == [False, True, False]


@pytest.mark.parametrize(("rule", "read"), [("SPT", set()), ("MWKR", {"work_left"})])
def test_a_run_keeps_up_only_what_its_rule_reads(rule, read):
    shop = changing.prepare(jsspjax.Stream())
    view = empty_state(shop, np.zeros(2, np.uint32)).view
    unread = unread_by(lambda own: DispatchByRule(rule)(shop.machines, own, None), shop, view)
    assert {"work_left", "queue_work", "law", "ready"} - unread.keys() == read
