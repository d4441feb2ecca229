"""Jobs that come after others: in the model, in every method and in both environments."""

import csv
import json
import random
import re

import jax
import numpy as np
import pytest

from jsspjax import (
    InfeasibleError,
    InputError,
    Instance,
    Schedule,
    env,
    read,
    simulate,
    solve,
    write_instance,
)
from jsspjax.interop.host_episode import HostEpisode
from jsspjax.problem.analysis import critical_path
from jsspjax.problem.instance import shop_of
from tests.changing.shops import times_of
from tests.env.test_features import assert_as_decoded, episode
from tests.shops import FEATURES, OBJECTIVES, WITH_LINKS, Oracle, random_shop
from tests.solvers.test_real_shops import assert_sound, places_of

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")

TABLE = [
    {"name": "Table", "after": ["Legs", "Top"], "due": 12, "operations": [("Bench", 4)]},
    {"name": "Legs", "operations": [("Saw", 3)]},
    {"name": "Top", "operations": [("Saw", 2), {"machine": "Booth", "duration": 1, "wait": 5}]},
]


def linked_shops(count, features=None, **sizes):
    mixes = (
        features or [*random.Random(seed).sample(FEATURES, seed % 10), "due", "after"]
        for seed in range(10 * count)
    )
    shops = (random_shop(seed, mix, **sizes) for seed, mix in enumerate(mixes))
    linked = (shop for shop in shops if shop_of(shop).links is not None)
    return [next(linked) for _ in range(count)]


def test_a_parent_waits_for_its_components_and_for_their_last_wait(tmp_path):
    shop = Instance(TABLE)
    schedule = Schedule(shop, [8, 2, 0, 2])
    assert critical_path(schedule) == [2, 3, 0]
    assert solve(shop, "random").lower_bound == 12
    with pytest.raises(InfeasibleError, match=r"Table.*comes after job Top, which is ready at 8"):
        Schedule(shop, [7, 2, 0, 2])
    write_instance(shop, tmp_path / "shop.json")
    assert read(tmp_path / "shop.json") == shop
    assert env.unpad(env.pad(shop)).jobs[0]["after"] == [1, 2]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"after": ["Table"]}, "circle: .*Legs comes after Table"),
        ({"after": ["Legs"]}, "circle: Legs comes after Legs"),
        ({"after": ["Wood"]}, "job Legs: `after` names 'Wood', which is no job"),
        ({"after": "Top"}, "must be a list"),
        (
            {"after": ["Top"], "operations": [{"machine": "Saw", "duration": 1, "start": 1}]},
            "no way was found to be ready for its fixed `start`",
        ),
    ],
)
def test_a_bad_link_is_named(change, cause):
    with pytest.raises(InputError, match=cause.replace("Legs comes after Table", "(Legs|Table)")):
        Instance([TABLE[0], TABLE[1] | change, TABLE[2]])


def test_cpsat_equals_brute_force_and_any_order_decodes():
    for seed, shop in enumerate(linked_shops(40)):
        oracle = Oracle(shop)
        optima = oracle.optima()
        for objective in OBJECTIVES:
            solution = solve(shop, "cpsat:60" + "@random" * (seed % 2), objective=objective)
            assert_sound(solution, oracle, optima)
            assert (solution.objective_value, solution.makespan) == optima[objective], seed
        assert_sound(solve(shop, "random", seed=seed), oracle, optima)


def test_the_check_agrees_with_the_oracle_on_spoiled_schedules():
    refusals = ""
    for seed, shop in enumerate(linked_shops(60)):
        oracle, rng = Oracle(shop), random.Random(seed)
        starts, machines, copies = places_of(solve(shop, "random", seed=seed).schedule)
        for _ in range(8):
            spoiled = list(starts)
            spoiled[rng.randrange(len(starts))] += rng.choice([-3, -1, 2])
            try:
                Schedule(shop, spoiled, machines=machines, copies=copies)
                assert oracle.is_feasible(spoiled, machines, copies)
            except InfeasibleError as conflict:
                assert not oracle.is_feasible(spoiled, machines, copies)
                refusals += str(conflict)
    assert refusals.count("comes after job") > 20


@pytest.mark.parametrize(
    ("features", "objectives"),
    [
        pytest.param(("options", "release", "wait", "setups", "after"), ["makespan"], id="tabu"),
        pytest.param(WITH_LINKS, OBJECTIVES, id="annealing", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_search_finds_nearly_every_optimum(features, objectives):
    reached = []
    for shop in linked_shops(20, features):
        oracle = Oracle(shop)
        optima = oracle.optima()
        for objective in objectives:
            solution = solve(shop, "search:4000it@random", objective=objective)
            assert_sound(solution, oracle, optima)
            reached.append(solution.objective_value == optima[objective][0])
    assert sum(reached) >= 0.9 * len(reached)


def test_the_environment_has_the_decoders_times_on_the_device_and_on_the_host():
    shops = linked_shops(60, jobs=5, length=3, machines=3)
    batch, keys = env.stack(shops, objective="tardiness"), jax.random.split(jax.random.key(0), 60)
    states, returns = jax.device_get(jax.jit(jax.vmap(episode))(batch, keys))
    schedules = assert_as_decoded(shops, states)
    assert (-returns).tolist() == [schedule.value("tardiness") for schedule in schedules]
    for shop in shops:
        host = HostEpisode(shop_of(shop))
        while (allowed := np.flatnonzero(host.job_mask("legal"))).size:
            assert host.step(allowed[-1], None)
        assert_as_decoded(
            [shop], type("State", (), {"start": [host.start], "assigned": [host.assigned]})
        )


def test_a_component_is_as_urgent_as_the_order_that_it_goes_into():
    other = {"name": "Shelf", "due": 30, "operations": [("Saw", 9)]}
    shop = Instance([other, *TABLE])
    planned = solve(shop, "nondelay:EDD", objective="tardiness")
    played = simulate(shop, "nondelay:EDD", objective="tardiness")
    assert planned.objective_value == played.results[0].objective_value == 3
    assert [(row.start, row.end) for row in planned.operations] == times_of(played, "nondelay:EDD")


@pytest.mark.slow
@pytest.mark.parametrize("method", ["nondelay:SPT", "greedy", "search:200it", "plan"])
def test_a_changing_shop_keeps_its_links(method):
    jobs = [
        TABLE[0] | {"announced": 1},
        TABLE[1] | {"announced": 4, "operations": [{"machine": "Saw", "duration": 3, "actual": 9}]},
        TABLE[2],
        {"name": "Set", "after": ["Table", "Top"], "announced": 40, "operations": [("Bench", 1)]},
    ]
    shop = Instance(jobs)
    how = {"plan": solve(shop, "random")} if method == "plan" else {"methods": method}
    run = simulate(shop, objective="flow-time", **how).first_runs[method]
    assert run.instance.jobs[0]["after"] == ["Legs", "Top"]
    assert run.operations[0].start >= run.operations[1].end >= 13


@pytest.mark.slow
@pytest.mark.parametrize("method", ["greedy", "beam:4", "adaptive", "milp:10"])
def test_policies_and_classic_methods_keep_the_links(method):
    assert_sound(solve(Instance(TABLE), method), oracle := Oracle(Instance(TABLE)), oracle.optima())


GRAPH = "5 4 2\n0 1\n1 3\n2 3\n3 4\n1 0 3\n2 0 4 1 2\n1 1 6\n1 0 1\n1 1 2\n"


def test_a_graph_of_operations_is_cut_into_jobs(write):
    jobs = read(write(GRAPH)).jobs
    assert [[o["step"] for o in job["operations"]] for job in jobs] == [[0, 1], [2], [3, 4]]
    assert [job.get("after") for job in jobs] == [None, None, [0, 1]]
    assert json.dumps(jobs[0]["operations"][1]["options"][1]) == '{"machine": 1, "duration": 2}'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (GRAPH.replace("3 4\n1", "3 0\n1"), r"line \d: the arcs form a circle"),
        (GRAPH.replace("2 3", "2 9"), "line 4: operation 9 is not one from 0 to 4"),
        (GRAPH[:-6], "promises 5 operations, and 4 follow"),
        (GRAPH[:-3], "line 10.*truncated"),
    ],
)
def test_a_bad_graph_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text))


def test_birgins_shops_have_no_bound_above_their_best_known(reference):
    rows = csv.DictReader((reference / "best_known_assembly.csv").read_text().splitlines())
    for row in rows:
        path = reference / "assembly" / f"{row['name']}.txt"
        solution = solve(read(path), "random")
        assert solution.instance.num_operations == int(
            re.search(r"(?m)^[0-9]+", path.read_text())[0]
        )
        assert solution.lower_bound <= int(row["upper_bound"])
        assert solution.makespan >= int(row["lower_bound"])
