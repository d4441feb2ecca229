"""The simulator against other simulators, and against queueing theory."""

import csv

import numpy as np
import pytest

from jsspjax import Instance, Stream, simulate, solve
from tests.changing.shops import KNOWN, changing_shop, times_of
from tests.changing.simpy_model import RULES, times_under
from tests.instances import random_instance


@pytest.mark.parametrize("rule", ["SPT", "MWKR"])
@pytest.mark.slow
def test_simpy_agrees_job_for_job_with_every_feature(rule):
    for seed in range(40):
        shop, method = changing_shop(seed, KNOWN), f"nondelay:{rule}"
        assert times_of(simulate(shop, method), method) == times_under(rule, shop.to_dict()), seed


@pytest.mark.parametrize("rule", RULES)
def test_simpy_agrees_with_each_rule_on_a_stream(rule):
    stream, method = Stream(machines=5, utilisation=0.9, warm_up=0, jobs=150), f"nondelay:{rule}"
    run = simulate(stream, method, runs=1, keep_first_runs=True)
    # Jobs that arrive later than the stream's first unfinished one are not in the run's shop.
    shop = run.first_runs[method].instance
    lists, ours = shop.to_dict(), times_of(run, method)
    for job in lists["jobs"]:
        job["announced"] = job.pop("release")
    names = [job["name"] for job in lists["jobs"]]
    whole = next((i for i, name in enumerate(names) if name != i), len(names) - 1)
    until = lists["jobs"][whole - 1]["announced"]
    theirs = np.array(times_under(rule, lists))
    early = theirs[:, 0] < until
    assert early.sum() > 300
    np.testing.assert_allclose(np.array(ours)[early], theirs[early], atol=1e-6)


@pytest.mark.parametrize("rule", ["MWKR", "SPT/TWKR", "2PT+WINQ+NPT", "Hildebrandt", "COVERT"])
def test_with_nothing_hidden_a_rule_makes_the_schedule_that_solve_makes(rule):
    shop, method = random_instance(12, 5).with_due_factor(2), f"nondelay:{rule}"
    planned = [(row.start, row.end) for row in solve(shop, method).operations]
    assert times_of(simulate(shop, method), method) == planned


def test_one_machine_has_the_pollaczek_khinchine_mean():
    stream = Stream(machines=1, utilisation=0.7, jobs=50_000)
    flows = [run.mean_flow for run in simulate(stream, "nondelay:FIFO", runs=8).results]
    durations = np.arange(1, 50)
    waiting = 0.7 / durations.mean() * (durations**2).mean() / (2 * (1 - 0.7))
    assert np.mean(flows) == pytest.approx(durations.mean() + waiting, rel=0.015)


def test_a_stream_has_its_utilisation_and_its_routes():
    for revisits in (False, True):
        stream = Stream(
            machines=4, operations=(2, 4), revisits=revisits, utilisation=0.6, jobs=4000
        )
        run = simulate(stream, "nondelay:FIFO", runs=1, keep_first_runs=True).first_runs
        shop, end = run["nondelay:FIFO"].instance, run["nondelay:FIFO"].makespan
        assert np.bincount(shop.machines, shop.durations) / end == pytest.approx(
            [0.6] * 4, abs=0.04
        )
        routes = np.split(shop.machines, shop.job_offsets[1:-1])
        assert {len(route) for route in routes} == {2, 3, 4}
        assert all(np.diff(route).all() for route in routes)
        assert any(len(set(route)) < len(route) for route in routes) == revisits
        assert (shop.durations.min(), shop.durations.max()) == (1, 49)


def test_jasimas_trace_is_reproduced(reference):
    text = (reference / "changing" / "jasima_spt_seed42.csv").read_text()
    rows = list(csv.DictReader(text.splitlines()))
    routes = [np.reshape(row["route_machine_duration_pairs"].split(), (-1, 2)) for row in rows]
    shop = Instance(
        {"announced": float(row["release"]), "operations": route.astype(int).tolist()}
        for row, route in zip(rows, routes, strict=True)
    )
    run = simulate(shop, "nondelay:SPT")
    expected = [float(row["completion_under_spt"]) for row in rows]
    np.testing.assert_allclose([job.p50 for job in run.jobs], expected, atol=0.01, rtol=0)
    written = run.first_runs["nondelay:SPT"].schedule.ends[shop.job_offsets[1:] - 1]
    np.testing.assert_allclose(written, expected, atol=0.01, rtol=0)
    assert len(expected) == 2575


# Means of 50 runs and their standard errors, from github.com/johnskpark/jss-research.
NGUYEN = {
    0.85: {
        "FIFO": (967, 17, 247, 13),
        "EDD": (901, 15, 173, 12),
        "SPT": (704, 11, 152, 8),
        "COVERT": (779, 9, 62, 6),
    },
    0.95: {
        "FIFO": (2050, 61, 1258, 60),
        "EDD": (1816, 47, 1020, 47),
        "SPT": (1331, 38, 686, 36),
        "COVERT": (1378, 37, 589, 36),
    },
}


@pytest.mark.slow
@pytest.mark.parametrize("utilisation", NGUYEN)
def test_su_nguyens_table_is_within_three_standard_errors(utilisation):
    stream = Stream(utilisation=utilisation, operations=(2, 14), revisits=True)
    for rule, (flow, flow_error, tardiness, tardiness_error) in NGUYEN[utilisation].items():
        runs = simulate(stream, f"nondelay:{rule}", runs=200).results
        assert np.mean([run.mean_flow for run in runs]) == pytest.approx(flow, abs=3 * flow_error)
        ours = np.mean([run.mean_tardiness for run in runs])
        assert ours == pytest.approx(tardiness, abs=3 * tardiness_error)


def test_draws_follow_the_triangular_law_and_failures_their_means():
    uncertain = Instance(
        [{"due": 12, "operations": [{"machine": 0, "duration": 10, "range": [8, 18]}]}]
    )
    run = simulate(uncertain, "nondelay:SPT", runs=20_000)
    (job,) = run.jobs
    assert np.mean([one.makespan for one in run.results]) == pytest.approx(12, abs=0.05)
    assert job.on_time == pytest.approx(1 - 6**2 / 80, abs=0.01)
    assert (job.p50, job.p90) == pytest.approx((18 - 40**0.5, 18 - 8**0.5), abs=0.06)

    failing = Instance(
        [[(0, 100)]], machines=[{"name": 0, "failures": {"between": 20, "repair": 4}}]
    )
    ends = [one.makespan for one in simulate(failing, "nondelay:SPT", runs=4000).results]
    # A Poisson number of exponential repairs: five on average.
    assert (np.mean(ends), np.var(ends)) == pytest.approx((120, 5 * 2 * 4**2), rel=0.1)
    assert np.mean(ends) == pytest.approx(120, abs=0.6)
