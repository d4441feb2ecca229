"""Plans with people and loads: written, read back, explained, kept and simulated."""

import numpy as np
import pytest
from openpyxl import load_workbook

import jsspjax
from jsspjax import Instance
from jsspjax.problem.analysis import critical_path
from jsspjax.problem.explanations import Explainer
from jsspjax.problem.lateness import LatenessAnalysis
from jsspjax.problem.schedule import placement_of
from tests.timetabled import Oracle, random_shop


def step(machine, duration, **keys):
    return {"machine": machine, "duration": duration, **keys}


def one_welder(name="Welder", **keys):
    jobs = [
        {"name": job, "due": 6, "operations": [step(booth, 5, needs=[name], **keys)]}
        for job, booth in (("A", "Booth 1"), ("B", "Booth 2"))
    ]
    return Instance(jobs, resources=[{"name": name}])


def planned(seed, features=None):
    shop = random_shop(seed, features, jobs=4, length=3, machines=3)
    return shop, jsspjax.solve(shop, "cpsat:2x1" if seed % 2 else "random", seed=seed)


def rows_of(schedule):
    return [(*row, row.copy, row.resources) for row in schedule.operations]


@pytest.mark.parametrize("suffix", ["json", "csv", "xlsx", "html"])
def test_a_plan_is_read_back_with_its_people(suffix, tmp_path):
    path = tmp_path / f"plan.{suffix}"
    odd = [one_welder(name) for name in ("a; b", "[x]", "=1+1", 7, "007")]
    for shop, solution in [
        *map(planned, range(12)),
        *((x, jsspjax.solve(x, "random")) for x in odd),
    ]:
        (jsspjax.write_gantt if suffix == "html" else jsspjax.write_schedule)(solution, path)
        assert rows_of(jsspjax.read_schedule(shop, path)) == rows_of(solution.schedule), shop.name


def test_a_plan_that_names_nobody_is_staffed_or_refused(write):
    plan = "Job,Machine,Start\nA,Booth 1,0\nB,Booth 2,{}\n"
    staffed = jsspjax.read_schedule(one_welder(), write(plan.format(5), "plan.csv"))
    assert [row.resources for row in staffed.operations] == [["Welder"], ["Welder"]]
    with pytest.raises(jsspjax.InfeasibleError, match="Welder"):
        jsspjax.read_schedule(one_welder(), write(plan.format(4), "plan.csv"))


def test_each_person_has_a_work_list_a_load_and_a_lane(tmp_path):
    solution = jsspjax.solve(one_welder(), "cpsat:2x1")
    jsspjax.write_schedule(solution, tmp_path / "plan.xlsx")
    book = load_workbook(tmp_path / "plan.xlsx")
    _, *rows = book["Work lists"].values
    assert [(row[0], *row[-3:]) for row in rows] == [("Welder", 0, 5, 6), ("Welder", 5, 10, 6)]
    assert list(book["People and tools"].values)[1] == ("Welder", 1, 2, 10, 10, 100)
    jsspjax.write_gantt(solution, tmp_path / "plan.svg")
    assert "Welder" in (tmp_path / "plan.svg").read_text()


def test_lateness_names_the_person_and_the_load():
    schedule = jsspjax.Schedule(one_welder(), [0, 5])
    explainer = Explainer(schedule)
    assert (
        explainer.line(*explainer.analysis.late_jobs())
        == "B is 4 late: 4 waiting for Welder behind A"
    )
    assert critical_path(schedule) == [0, 1]
    jobs = [
        {"name": "A", "due": 5, "operations": [step("Oven", 4, family="f")]},
        {"name": "B", "operations": [step("Saw", 3), step("Oven", 4, family="f")]},
    ]
    schedule = jsspjax.Schedule(
        Instance(jobs, machines=[{"name": "Oven", "capacity": 2}]), [3, 0, 3]
    )
    explainer = Explainer(schedule)
    assert (
        explainer.line(*explainer.analysis.late_jobs())
        == "A is 2 late: 2 sharing a load of Oven with B"
    )
    assert critical_path(schedule) == [1, 0]


@pytest.mark.slow
def test_the_causes_add_up_to_the_lateness():
    for seed in range(60):
        _, solution = planned(seed)
        analysis, ends = (
            LatenessAnalysis(solution.schedule),
            placement_of(solution.schedule).completions,
        )
        for job, end in enumerate(ends.tolist()):
            assert sum(cause.steps for cause in analysis.of(job, 0).causes) == end, seed
        path = critical_path(solution.schedule)
        assert np.all(np.diff(solution.schedule.starts[path]) >= 0), seed


def test_a_kept_plan_keeps_what_had_started_with_its_people(tmp_path):
    for seed in range(40):
        shop, first = planned(seed)
        jsspjax.write_schedule(first, tmp_path / "plan.json")
        now, before = first.makespan // 2, rows_of(first.schedule)
        same = jsspjax.solve(shop, "random", keep=tmp_path / "plan.json", now=now)
        assert rows_of(same.schedule) == before, seed
        free = jsspjax.solve(shop, "cpsat:2x1", keep=tmp_path / "plan.json", now=now, move_cost=0)
        assert Oracle(shop).accepts(free.schedule) and free.makespan <= first.makespan, seed
        for old, new in zip(before, rows_of(free.schedule), strict=True):
            assert new == old if old[3] < now else new[3] >= now, seed


@pytest.mark.parametrize(
    "method", ["cpsat:2x1", pytest.param("search:2000it", marks=pytest.mark.slow)]
)
def test_an_old_plan_that_took_too_many_people_can_be_kept(method, write):
    lists = one_welder().to_dict()
    lists["jobs"].append({"name": "C", "operations": [step("Booth 1", 2, needs=["Welder"])]})
    old = write(
        "job,operation,machine,start,end\nA,0,Booth 1,0,5\nB,0,Booth 2,0,5\nC,0,Booth 1,8,10\n",
        "old.csv",
    )
    with pytest.warns(jsspjax.InputWarning, match="names no people or tools for 2 operations"):
        kept = jsspjax.solve(Instance(**lists), method, keep=old, now=6)
    assert [(row.start, row.resources) for row in kept.operations[:2]] == [(0, []), (0, [])]
    assert kept.operations[2].resources == ["Welder"]


def test_a_simulated_plan_is_never_later_than_planned_if_nothing_happens():
    for seed in range(40):
        shop, solution = planned(seed)
        if not placement_of(solution.schedule).shop.is_timetabled:
            continue
        runs = jsspjax.simulate(shop, ["nondelay:MWKR", "random"], plan=solution).first_runs
        assert np.all(runs["plan"].schedule.ends <= solution.schedule.ends), seed
        for run in runs.values():
            assert Oracle(run.instance).accepts(run.schedule), seed


def test_a_rule_fills_the_oven_and_waits_for_the_welder():
    lists = one_welder(actual=7).to_dict()
    lists["jobs"] += [{"name": n, "operations": [step("Oven", 9, family="f")]} for n in "CD"]
    lists["machines"] = [{"name": "Oven", "capacity": 2, "breakdowns": [(2, 3)]}]
    run = jsspjax.simulate(Instance(**lists)).first_runs["nondelay:MWKR"]
    assert [(row.start, row.end) for row in run.operations] == [(0, 7), (7, 14), (0, 10), (0, 10)]


def test_a_rule_does_not_see_true_times_or_breakdowns_ahead():
    jobs = [[step(0, 2, actual=9, pauses=False)], [step(0, 3, actual=1)]]
    shop = Instance(jobs, machines=[{"name": 0, "closed": [(5, 6)], "breakdowns": [(1, 2)]}])
    run = jsspjax.simulate(shop, "nondelay:SPT").first_runs["nondelay:SPT"]
    assert [(row.start, row.end) for row in run.operations] == [(0, 11), (11, 12)]


def test_all_methods_meet_the_same_futures_and_copies_fail_apart():
    lists = one_welder().to_dict()
    lists["machines"] = [{"name": "Booth 1", "count": 2, "failures": {"between": 4, "repair": 1}}]
    shop = Instance(**lists)
    plan = jsspjax.Schedule(shop, [0, 5], machines=["Booth 1", "Booth 2"])
    twice = [jsspjax.simulate(shop, "nondelay:FIFO", plan=plan, spread=0.3, runs=20) for _ in "ab"]
    assert twice[0].results == twice[1].results
    by_plan, by_rule = np.reshape([run.makespan for run in twice[0].results], (2, 20))
    assert np.array_equal(by_plan, by_rule) and by_plan.std() > 0.3 and by_plan.mean() > 10


def test_the_simulator_names_the_method_that_it_cannot_play():
    with pytest.raises(jsspjax.InputError, match=r"with people and tools.*not greedy"):
        jsspjax.simulate(one_welder(), "greedy")
