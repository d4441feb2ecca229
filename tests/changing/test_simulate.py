import copy
import json
import random

import numpy as np
import pytest

import jsspjax
from jsspjax import (
    InfeasibleError,
    InputError,
    InputWarning,
    Instance,
    Stream,
    read,
    simulate,
    solve,
    write_instance,
    write_schedule,
)
from jsspjax.changing import rollouts
from jsspjax.simulation import happened
from tests.changing.shops import KNOWN, changing_shop, times_of
from tests.instances import TOY, TOY_TEXT, random_instance
from tests.shops import FEATURES, Oracle, random_shop

EXAMPLE = {
    "jobs": [
        {
            "name": "=Rush",
            "announced": 40,
            "due": 90,
            "operations": [
                {"machine": "Saw", "duration": 10, "range": [8, 25]},
                {"machine": "Mill", "duration": 6, "range": [5, 9], "actual": 7},
            ],
        },
        {"name": "<b>", "operations": [{"machine": "Mill", "duration": 58}]},
    ],
    "machines": [
        {"name": "Saw", "failures": {"between": 400, "repair": 30}},
        {"name": "Mill", "breakdowns": [[55, 70]]},
    ],
}


def with_another_future(shop, time, first_run, rng):
    """The same up to this time: later jobs, later breakdowns and unfinished work all differ."""
    lists, ends = copy.deepcopy(shop.to_dict()), iter(first_run.schedule.ends)
    starts = iter(first_run.schedule.starts)
    for job in lists["jobs"]:
        is_hidden = job.get("announced", 0) >= time
        for operation in job["operations"]:
            start, end = next(starts), next(ends)
            for option in operation.get("options", [operation]):
                if option["duration"] and start >= time:
                    option["actual"] = rng.randint(1, 12)
                elif option["duration"] and end >= time:
                    option["actual"] = 40
                if option["duration"] and is_hidden:
                    option |= {"duration": 9, "range": [4, 20]}
        if is_hidden:
            job |= {"announced": time + rng.randint(0, 9), "due": time + rng.randint(0, 30)}
    lists["jobs"].append({"name": "new", "announced": time, "due": 0, "operations": [(1, 30)]})
    for machine in lists["machines"]:
        kept = [span for span in machine["breakdowns"] if span[0] < time]
        machine["breakdowns"] = [*kept, [max([time, *(end + 1 for _, end in kept)]), 90]]
    return Instance(**lists)


@pytest.mark.parametrize(
    "method", ["nondelay:ATC", "nondelay:PT+WINQ", "random", "greedy", "search:60it"]
)
@pytest.mark.slow
def test_no_method_sees_what_is_still_hidden(method):
    compared = differing = 0
    for seed in range(4 if "search" in method else 12):
        shop, rng = changing_shop(seed, KNOWN, draws=True), random.Random(seed)
        options = {"objective": "tardiness", "runs": 1, "seed": seed}
        time, first = rng.randint(5, 25), simulate(shop, method, **options).first_runs[method]
        second = simulate(with_another_future(shop, time, first, rng), method, **options)
        early = [
            {(*row[:4], row.copy) for row in run.operations if row.start < time}
            for run in (first, second.first_runs[method])
        ]
        assert early[0] == early[1], seed
        compared += len(early[0])
        differing += first.makespan != second.results[0].makespan
    assert compared > 10
    assert differing > 2


@pytest.mark.parametrize("method", ["nondelay:SPT", "greedy", "search:40it"])
@pytest.mark.slow
def test_each_run_is_a_feasible_schedule_of_what_happened(method):
    for seed in range(3 if "search" in method else 12):
        shop = changing_shop(seed, FEATURES)
        run = simulate(shop, method, objective="flow-time")
        solution, lists = run.first_runs[method], shop.to_dict()
        # What happened is worked out here again, for an oracle with no code of the package.
        for job in lists["jobs"]:
            job["release"] = max(job.get("release", 0), job.pop("announced", 0))
            for operation in job["operations"]:
                operation.pop("start", None)
                for option in operation.get("options", [operation]):
                    option["duration"] = option.pop("actual", option["duration"])
        for machine in lists["machines"]:
            machine["closed"] = machine.get("closed", []) + machine.pop("breakdowns")
        rows, oracle = solution.operations, Oracle(Instance(**lists))
        assert oracle.is_feasible(*zip(*((r.start, r.machine, r.copy) for r in rows), strict=True))
        assert (
            oracle.values([row.end for row in rows])["flow-time"] == run.results[0].objective_value
        )


def test_runs_with_draws_and_failing_copies_pass_the_check_and_a_wrong_one_does_not(monkeypatch):
    for seed in range(12):
        shop = changing_shop(seed, FEATURES, draws=True)
        run = simulate(shop, "nondelay:SPT", runs=1, seed=seed)
        assert run.first_runs["nondelay:SPT"].makespan == pytest.approx(run.results[0].makespan)
    monkeypatch.setattr(happened, "_outages", lambda *given: [np.array([[0.0, 9]])] * 4)
    with pytest.raises(InfeasibleError):
        simulate(shop, "nondelay:SPT", runs=1)


@pytest.mark.slow
def test_with_nothing_hidden_a_plan_has_its_own_times_and_fixed_operations_theirs():
    for seed in range(25):
        shop = random_shop(seed, FEATURES, jobs=6, length=4, machines=3)
        plan = solve(shop, "random", seed=seed)
        run = simulate(shop, ["nondelay:SPT"] * (seed < 8), plan=plan)
        assert run.first_runs["plan"].operations == plan.operations
        assert [row.copy for row in run.first_runs["plan"].operations] == [
            row.copy for row in plan.operations
        ]
        operations = [one for job in shop.to_dict()["jobs"] for one in job["operations"]]
        for solution in run.first_runs.values():
            for operation, row in zip(operations, solution.operations, strict=True):
                assert operation.get("start", row.start) == row.start


def test_a_plan_keeps_its_order_when_work_overruns():
    jobs = [[{"machine": 0, "duration": 2, "actual": 9}, (1, 2)], [(1, 3)]]
    with pytest.warns(InputWarning, match="leaves aside `actual`"):
        plan = solve(Instance(jobs), "rule:MOPNR")
    run = simulate(Instance(jobs), "nondelay:SPT", plan=plan)
    assert times_of(run, "plan") == [(0, 9), (9, 11), (11, 14)]
    assert times_of(run, "nondelay:SPT") == [(0, 9), (9, 11), (0, 3)]


@pytest.mark.slow
def test_planning_again_beats_both_a_fixed_plan_and_a_rule():
    lists = random_instance(8, 5).to_dict()
    for number, job in enumerate(lists["jobs"]):
        job["announced"] = 60 * (number // 4)
    shop = Instance(**lists)
    with pytest.warns(InputWarning, match="announced"):
        plan = solve(shop, "random")
    methods = ["search:3000it", "nondelay:SPT"]
    runs = simulate(shop, methods, plan=plan, spread=0.4, runs=4, objective="flow-time").results
    fixed, searched, by_rule = np.reshape([run.objective_value for run in runs], (3, 4)).mean(
        axis=1
    )
    assert searched < 0.99 * by_rule < fixed


def test_all_methods_meet_the_same_futures_whatever_the_number_of_runs():
    shop = Instance([[(0, 5)], [(0, 9)], [(0, 2)]])
    few, many, other = (
        [
            run.makespan
            for run in simulate(shop, ["rule:SPT", "rule:LPT"], spread=0.5, **how).results
        ]
        for how in ({"runs": 3}, {"runs": 40}, {"runs": 3, "seed": 1})
    )
    assert few == many[:3] * 2 == many[40:43] * 2 != other
    assert len(set(many)) > 30


@pytest.mark.slow
def test_a_run_that_overflows_is_played_again_and_a_clogged_one_is_reported(monkeypatch):
    stream, jobs = Stream(warm_up=0, jobs=300), [{"announced": 1, "operations": [(0, 1)]}] * 200
    assert simulate(Instance(jobs), "nondelay:SPT").results[0].makespan == 201
    monkeypatch.setattr("jsspjax.changing.building.round_up", lambda _: 8)
    cramped = simulate(stream, "nondelay:SPT", runs=3).results
    monkeypatch.setattr(rollouts, "MAX_ROOM", 8)
    with pytest.raises(InputError, match="run 0 of stream, nondelay:SPT lets the shop clog"):
        simulate(stream, "nondelay:SPT", runs=3)
    monkeypatch.undo()
    assert cramped == simulate(stream, "nondelay:SPT", runs=3).results


def test_the_hidden_keys_are_written_back_and_solve_says_that_it_left_them_aside(cli, tmp_path):
    write_instance(Instance(**EXAMPLE), tmp_path / "shop.json")
    assert read(tmp_path / "shop.json") == Instance(**EXAMPLE)
    assert read(tmp_path / "shop.json").to_dict()["jobs"] == EXAMPLE["jobs"]
    flags = ("--method", "random", "--output", tmp_path / "plan.json")
    summary = cli("solve", tmp_path / "shop.json", *flags)[1]
    assert "left aside:  `range`, `actual`, `breakdowns`, `failures`" in summary
    assert json.loads((tmp_path / "plan.json").read_text())["operations"][0]["start"] == 40


def test_the_command_writes_its_results_a_run_and_a_report(cli, write, tmp_path):
    shop = write(json.dumps(EXAMPLE), "shop.json")
    outputs = ("--json", "r.json", "--output", "run.json", "--gantt", "run.svg", "--report", "out")
    flags = [tmp_path / part if part[0] != "-" else part for part in outputs]
    methods = ("--method", "nondelay:SPT", "nondelay:EDD")
    status, table, _ = cli("simulate", shop, *methods, "--runs", 30, *flags)
    assert (status, "over 30 runs" in table, "0.00 +/- 0.00" in table) == (0, True, True)
    document = json.loads((tmp_path / "r.json").read_text())
    assert [len(document[name]) for name in ("results", "jobs")] == [60, 4]
    assert " ".join(document["results"][0]) == (
        "instance method run objective objective_value makespan mean_flow mean_tardiness seed"
    )
    assert document["jobs"][1] == {
        "instance": "shop",
        "method": "nondelay:SPT",
        "job": "<b>",
        "on_time": 1,
        "p50": 73,
        "p90": 73,
    }
    run = json.loads((tmp_path / "run.json").read_text())
    assert [run["operations"][i][key] for i in (1, 2) for key in ("start", "end")] == [
        73,
        80,
        0,
        73,
    ]
    assert "Breakdown" in (tmp_path / "run.svg").read_text()
    assert (tmp_path / "out" / "report.html").read_text().count("<img") == 4


def test_a_folder_gives_rows_for_each_shop_and_so_does_wheatleys_layout(cli, tmp_path):
    (folder := tmp_path / "shops").mkdir()
    (folder / "toy.txt").write_text(TOY_TEXT)
    laws = np.array([[[[5, 2, 9, 3], [4, 4, 4, 4]]]] * 2)
    np.savez(folder / "uncertain.npz", durations=laws, machines=np.array([[[0, 1]]] * 2))
    assert cli("simulate", folder, "--method", "rule:SPT", "--json", tmp_path / "r.json")[0] == 0
    rows = json.loads((tmp_path / "r.json").read_text())["results"]
    assert [row["instance"] for row in rows] == ["toy", "uncertain[0]", "uncertain[1]"]
    assert rows[1]["makespan"] == 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("stream --utilisation 1", "at 1 or more the queues grow"),
        ("stream --utilisation nan", "the utilisation is from"),
        ("stream --operations 2-14", "--revisits"),
        ("stream --operations 5-2", "most operations must be from 5"),
        ("stream --durations long", "LEAST-MOST"),
        ("stream --jobs 1000000000", "100,000,000"),
        ("stream --runs 0", "from 1 to 1,000,000"),
        ("stream --plan plan.json", "a plan is for one shop"),
        ("toy.txt --machines 3", "--machines describes a stream"),
        ("toy.txt --spread 0.3", "such as 30%"),
        ("toy.txt --spread 130%", "up to 100"),
        ("toy.txt --objective tardiness", "needs a due date"),
        ("toy.txt --method nondelay:COVERT", "needs a due date"),
        ("toy.txt --plan plan.json", "plan.json is no plan of toy"),
        ("toy.txt --plan plan.json --output plan.json", "never overwritten"),
        ("range.json", "job 0, operation 0: the `range` [4, 9] does not hold its duration, 3"),
        ("failing.json", "machine 0: `failures`: `repair` is missing"),
    ],
)
def test_bad_input_gives_one_message(arguments, message, cli, write, monkeypatch):
    monkeypatch.chdir(write(TOY_TEXT, "toy.txt").parent)
    write_schedule(solve(Instance([job[:1] for job in TOY.jobs]), "random"), "plan.json")
    job = {"operations": [{"machine": 0, "duration": 3}]}
    write(json.dumps({"jobs": [job]}).replace("3", '3, "range": [4, 9]'), "range.json")
    machines = [{"name": 0, "failures": {"between": 5}}]
    write(json.dumps({"jobs": [job], "machines": machines}), "failing.json")
    status, output, messages = cli("simulate", *arguments.split())
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert message in messages


def test_runs_in_which_nothing_is_drawn_are_one_measurement():
    simulation = jsspjax.simulate(jsspjax.Instance([[(0, 3)], [(0, 4)]]), "nondelay:SPT", runs=5)
    assert "+/-" not in jsspjax.summarise(simulation)
