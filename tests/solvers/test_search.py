import math
import os
import signal

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jsspjax import Instance, TrainConfig, env, load_benchmark, load_policy, read, solve
from jsspjax.agents.config import AgentConfig
from jsspjax.agents.description import agent_for
from jsspjax.agents.policy import Policy
from jsspjax.problem.decoder import in_ticks, schedule_in_order
from jsspjax.problem.instance import shop_of
from jsspjax.problem.objectives import MAKESPAN, OBJECTIVES
from jsspjax.problem.schedule import placement_of
from jsspjax.runtime import machine
from jsspjax.runtime.programs import Program
from jsspjax.solvers import sampling
from jsspjax.solvers.search import path_windows
from jsspjax.solvers.search.chains import Elite, MoveBudget, TabuSearcher
from jsspjax.solvers.search.path_windows import LongestPathWindow, heads_and_tails_of
from jsspjax.solvers.search.problem import Plan
from jsspjax.solvers.search.solving import strategy_for
from jsspjax.solvers.search.tables import Tables
from jsspjax.training.state import first_state
from tests.instances import (
    TOY,
    brute_force,
    greedy_starts,
    instances,
    random_instance,
    without_idle_time,
)
from tests.shops import FEATURES, random_shop

MEDIUM = random_instance(10, 10)


@settings(max_examples=60)
@given(instances(jobs=7, length=7, durations=st.integers(1, 9)), st.integers(1, 300))
def test_a_chains_own_makespan_is_that_of_a_real_schedule(instance, iterations):
    searcher, times = (
        strategy_for(Tables(instance, MAKESPAN)).searcher,
        np.arange(instance.num_operations),
    )
    moves = MoveBudget(iterations, 0, iterations, math.inf, lambda: False)
    found, _ = searcher.run(Plan(times, shop_of(instance).mode_machine), moves)
    assert found.rank[0] == searcher.problem.schedule(*found.plan).makespan
    assert found.rank[0] <= schedule_in_order(instance, times).makespan


@pytest.mark.parametrize(
    ("features", "objective"),
    [
        (("due",), "tardiness"),
        (FEATURES, "tardiness"),
        (FEATURES, "makespan"),
        (("options", "count", "release", "wait", "setups"), "makespan"),
    ],
)
def test_a_chains_own_cost_is_that_of_a_real_schedule_in_a_shop_with_features(features, objective):
    for seed in range(25):
        shop = random_shop(seed, features, jobs=6, length=5, machines=3)
        searcher = strategy_for(Tables(shop, OBJECTIVES[objective])).searcher
        start = Elite(
            *searcher.problem.ranked(in_ticks(solve(shop, "random").schedule), keeps_people=True)
        )
        found, _ = searcher.run(
            start.plan, MoveBudget(seed, -1, 20 * seed + 1, math.inf, lambda: False)
        )
        assert found.rank == placement_of(searcher.problem.schedule(*found.plan)).rank(
            OBJECTIVES[objective]
        )


@given(instances(jobs=3, length=4))
def test_search_finds_the_optimum_of_tiny_instances(instance):
    assert solve(instance, "search:2000it@random").makespan == brute_force(instance)


def test_more_effort_never_gives_a_worse_schedule():
    greedy, sampled, barely, searched = (
        solve(MEDIUM, method).makespan
        for method in ("greedy", "sample:5", "search:1it", "search:20000it")
    )
    assert max(sampled, barely) <= greedy
    assert searched <= barely
    assert searched < greedy


@pytest.mark.parametrize(
    ("features", "objective", "share"),
    [
        ([], "makespan", 0.9),
        (["choice", "setups"], "makespan", 0.9),
        (["due_dates"], "tardiness", 0.7),
    ],
)
@pytest.mark.slow
def test_search_is_no_random_walk(features, objective, share):
    """A walk that takes any move hardly ever gets below the rule that it starts from."""
    shop = env.unpad(env.generate(jax.random.key(1), 12, 10, features=features))
    rule = "nondelay:" + ("MWKR" if objective == "makespan" else "ATC")
    start, found = (solve(shop, m, objective=objective) for m in (rule, f"search:30000it@{rule}"))
    assert found.objective_value <= share * start.objective_value


def test_an_iteration_budget_repeats_on_any_number_of_cores(monkeypatch):
    def starts(seed, cores):
        monkeypatch.setattr("os.sched_getaffinity", lambda _: range(cores), raising=False)
        monkeypatch.setattr(machine, "cpu_quota", lambda: math.inf)
        assert machine.available_cores() == cores
        return solve(MEDIUM, "search:3000it", seed=seed).schedule.starts.tolist()

    assert starts(1, cores=1) == starts(1, cores=3) != starts(2, cores=3)


def test_sampling_plays_exactly_the_rollouts_asked_for(monkeypatch):
    counts, original = [], sampling.Sampler.play

    def counting(self, groups):
        counts.extend(group.counted for group in groups)
        return original(self, groups)

    monkeypatch.setattr(sampling.Sampler, "play", counting)
    solve(MEDIUM, "sample:5")
    assert sorted(counts) == [1, 2, 2]


@pytest.mark.parametrize("method", ["search:100000@random", "sample:1000000000"])
def test_the_work_stops_at_the_lower_bound(method):
    # It would run for a day if it did not.
    assert solve(random_instance(14, 3), method).status == "optimal"


def test_ctrl_c_returns_the_best_so_far():
    seen = []

    def interrupt(seconds, makespan):
        seen.append(makespan)
        os.kill(os.getpid(), signal.SIGINT)

    solution = solve(MEDIUM, "search:100000@random", on_progress=interrupt)
    assert solution.interrupted
    assert solution.makespan <= seen[0]


@pytest.mark.parametrize("factor", [0.01, 1 / 3, 10**12])
def test_the_unit_of_time_does_not_matter(factor):
    scaled = Instance([(m, d * factor) for m, d in job] for job in TOY.jobs)
    assert solve(scaled, "search:500it").makespan == pytest.approx(brute_force(TOY) * factor)


def test_an_instance_with_no_work_is_solved():
    for method in ("greedy", "search:1", "nondelay:SPT/TWK", "adaptive"):
        assert solve(Instance([[(0, 0), (1, 0)]]), method).makespan == 0


def test_ft06_and_la01_to_la05_reach_their_optima(reference):
    for name, optimum in {"ft06": 55, "la01": 666, "la02": 655, "la05": 593}.items():
        instance = read(reference / "instances" / f"{name}.txt")
        assert solve(instance, "search:60000it").makespan == optimum


def test_search_reaches_the_optimum_that_cpsat_proves():
    instance = random_instance(8, 6)
    proved = solve(instance, "cpsat:60")
    assert proved.status == "optimal"
    assert solve(instance, "search:20000it").makespan == proved.makespan


def test_the_shipped_policy_beats_the_best_known_rule_by_far():
    for instance in load_benchmark("ta01-ta03"):
        assert solve(instance, "greedy").makespan < 0.97 * solve(instance, "nondelay:MWKR").makespan


def test_a_similar_size_does_not_compile_again():
    for method in ("greedy", "search:10it", "nondelay:MWKR"):
        solve(random_instance(9, 7), method)
        with jax.no_tracing(True):
            assert solve(random_instance(12, 11), method).makespan > 0


def test_a_rollout_as_one_kernel_makes_the_same_schedule(monkeypatch):
    def is_one_kernel(play):
        calls, call = [], Program.__call__
        with monkeypatch.context() as patch:
            patch.setattr(Program, "__call__", lambda *given: calls.append(given) or call(*given))
            starts.append(play().tolist())
        ((program, *arguments),) = calls
        return "xla_cpu_small_call" in program.trace(*arguments).lower().as_text()

    instance, policy, starts = random_instance(18, 6), load_policy(), []
    assert is_one_kernel(lambda: solve(instance, "greedy").schedule.starts)
    assert not is_one_kernel(lambda: greedy_starts(policy, instance))
    assert starts[0] == starts[1]


def test_a_policy_too_slow_for_the_limit_gives_way_to_a_rule(monkeypatch):
    monkeypatch.setattr(sampling.Sampler, "seconds_per_call", lambda _: 100)
    monkeypatch.setattr(sampling.Sampler, "play", None)
    assert solve(MEDIUM, "search:0.1").makespan <= solve(MEDIUM, "nondelay:MWKR").makespan


@pytest.mark.slow
@pytest.mark.parametrize(("jobs", "machines"), [(20, 20), (48, 3), (100, 20)])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"conflict": "first_start", "candidates": 12, "queue": 128},
        {"solving_candidates": 12},
        {"solving_candidates": 12, "route": 19, "width": 64},
        {"candidates": 1},
        {"job_units": 0, "operation_units": 0},
    ],
)
def test_one_kernel_compiles_for_every_shape_and_agent(jobs, machines, settings):
    """XLA ends the process on some programs, where it could raise an error."""
    agent = agent_for(AgentConfig(**settings))
    policy = Policy(agent, first_state(agent, TrainConfig()).params)
    assert solve(random_instance(jobs, machines), "greedy", policy=policy).makespan > 0


@pytest.mark.parametrize("features", [(), ("options", "count", "release", "wait", "setups")])
def test_a_windows_makespan_is_that_of_the_whole_schedule(features):
    exact = 0
    for seed in range(30):
        shop = random_shop(seed, features, jobs=12, length=8, machines=4)
        tables = Tables(shop, MAKESPAN)
        whole = heads_and_tails_of(
            tables,
            tables.ranked(in_ticks(solve(shop, "random").schedule), keeps_people=True)[1],
            0.5,
        )
        width = max(tables.operations // 2, 1)
        window = LongestPathWindow(
            tables, whole, seed % (tables.operations - width + 1), width, 100
        )
        found, _ = TabuSearcher(window).run(window.plan, MoveBudget(seed, 0, 200, math.inf, bool))
        plan = Plan(whole.places.copy(), whole.units.copy())
        window.write(found.plan, plan)
        makespan = tables.schedule(*plan).makespan
        # Only a path that goes by the window can be longer, and that has not changed.
        assert found.rank[0] <= makespan <= whole.makespan
        exact += found.rank[0] == makespan < whole.makespan
    assert exact >= 15


def test_a_search_by_windows_improves_and_repeats(monkeypatch):
    monkeypatch.setattr(path_windows, "_WIDTH", 4)
    start = solve(MEDIUM, "random")
    first, second = (solve(MEDIUM, "search:5000it", start=start) for _ in range(2))
    assert first.makespan < 0.8 * start.makespan
    assert first.schedule.starts.tolist() == second.schedule.starts.tolist()


def test_a_shop_with_no_time_to_spare_is_solved_by_backtracking():
    shop = without_idle_time(machines=20, operations=2000)
    assert solve(shop, "search:1it").status == "optimal"
    assert solve(shop, "search:1it@nondelay:MWKR").status == "feasible"
