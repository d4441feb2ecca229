import runpy
import sys

import jax
import numpy as np
import pytest

from jsspjax import InputError, OpenJob, Stream, changing, decide, load_policy
from jsspjax.agents.changing_agent import DispatchGreedily
from jsspjax.problem.objectives import OBJECTIVES
from tests.instances import ROOT

JOBS = {
    "frame": OpenJob([("saw", 40), ("mill", 30)]),
    "pin": OpenJob([("saw", 3)]),
    "axle": OpenJob([("mill", 50)], started=95),
}


def open_jobs(view):
    started = dict(zip(view.running.tolist(), view.start.tolist(), strict=True))
    jobs = {}
    for slot in sorted(np.flatnonzero(view.job >= 0).tolist()):
        steps = slice(view.step[slot], view.step[slot] + view.operations_left[slot])
        route = (
            table[slot, steps, 0].tolist() for table in (view.routes.machine, view.routes.duration)
        )
        jobs[slot] = OpenJob(list(zip(*route, strict=True)), started.get(slot), view.due[slot])
    return jobs


@pytest.mark.parametrize("objective", ["flow-time", "tardiness"])
@pytest.mark.slow
def test_it_decides_as_the_simulator_does(objective):
    policy = load_policy(f"shipped:changing-{objective}")
    choose = jax.jit(DispatchGreedily(policy.agent, OBJECTIVES[objective]))
    shop = changing.prepare(Stream(utilisation=0.95), objective=objective)
    state, agrees, queues = changing.reset(shop, jax.random.key(0)), [], []
    for _ in range(700):
        view = jax.device_get(state.view)
        action = int(choose(policy.params["actor"], shop.machines, view, None))
        unit, machine = float(view.mean_duration), int(view.machine)
        live = decide(
            open_jobs(view), machine, int(view.now), objective=objective, mean_duration=unit
        )
        agrees.append(action == (-1 if live is None else live))
        queues.append(view.queue_length[machine])
        state = changing.step(shop, state, action)[0]
    # Times are rounded otherwise, which may settle a near tie the other way.
    assert np.mean(agrees) > 0.99
    assert np.mean(queues) > 1.5


def test_it_weighs_setups_breakdowns_and_a_choice_of_machines():
    pair = {name: OpenJob([("saw", 10), (name, 10)]) for name in ("mill", "drill")}
    assert decide(pair, "saw", 0, down={"mill": 300}) == "drill"
    assert decide(pair, "saw", 0, down={"drill": 300}) == "mill"
    assert (
        decide(pair | {"mill": OpenJob([("saw", 10), ("mill", 10)], setup=30)}, "saw", 0) == "drill"
    )
    choice = {"pin": OpenJob([{"saw": 60, "laser": 5}])}
    assert (decide(choice, "saw", 0), decide(choice, "laser", 0)) == (None, "pin")
    assert decide(JOBS, "idle", 100) is decide({}, "saw", 100) is None


def test_units_and_the_origin_of_time_change_nothing():
    def in_unit(scale, origin):
        return {
            name: OpenJob(
                [(machine, scale * duration) for machine, duration in job.operations],
                job.started and origin + scale * job.started,
            )
            for name, job in JOBS.items()
        }

    for scale, origin in ((1e-4, 0), (3600, 1.8e9)):
        assert decide(in_unit(scale, origin), "saw", origin + 100 * scale) == "pin"


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        (OpenJob([]), {}, "job 'x' must be an OpenJob with operations"),
        (OpenJob([("saw", "3")]), {}, "job 'x' must be an OpenJob"),
        ([("saw", 3)], {}, "job 'x' must be an OpenJob"),
        (OpenJob([("saw", -1)]), {}, "job 'x' has a duration that is not 0 or more"),
        (OpenJob([("saw", 1)], due="Monday"), {}, "must be numbers"),
        (OpenJob([("saw", 1)], weight=-1), {}, "job 'x' has a weight"),
        (OpenJob([("lathe", 1)], started=101), {}, "job 'x' has a start that is later than now"),
        (OpenJob([{"a": 1, "b": 1}], started=9), {}, "must name one machine"),
        (OpenJob([("mill", 1)], started=9), {}, "two jobs are running on the machine 'mill'"),
        (OpenJob([("saw", 1)], started=9), {}, "'saw' is not free"),
        (OpenJob([("saw", 1)]), {"down": {"saw": 120}}, "'saw' is not free"),
        (OpenJob([("saw", 1)]), {"down": {"saw": "noon"}}, "must be numbers"),
        (OpenJob([("saw", 1)]), {"mean_duration": 0}, "must be above 0"),
        (OpenJob([("saw", 1)]), {"policy": "shipped:classic"}, "plans known shops"),
    ],
)
def test_bad_input_names_its_cause(job, options, message):
    with pytest.raises(InputError, match=message):
        decide(JOBS | {"x": job}, "saw", 100, **options)


def test_the_simpy_example_finishes_every_job_and_beats_shortest_first(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["live_simpy.py", "--jobs", "800"])
    runpy.run_path(str(ROOT / "examples" / "live_simpy.py"), run_name="__main__")
    rule, policy = (line.split() for line in capsys.readouterr().out.splitlines())
    assert rule[1] == policy[1] == "800"
    assert float(policy[-1]) < float(rule[-1])
