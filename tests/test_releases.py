"""The two promises, against what the code of each release wrote.

`release_1` is from commit 4928256, `release_2` from 6677d4b, and `release_3` from b119f3d, whose
`make.py` wrote its files.
"""

import contextlib
import json
import re
import runpy
import shutil

import pytest

import jsspjax
from jsspjax.evaluation import batches, runner
from tests.instances import FIXTURES, ROOT
from tests.platforms import run_python
from tests.test_package import public_interface

RELEASE = FIXTURES / "release_1"
SECOND = FIXTURES / "release_2"
THIRD = FIXTURES / "release_3"
POLICY = RELEASE / "shipped.safetensors"
MAKESPANS = json.loads((RELEASE / "ta02_seed_3.json").read_text())
# The search has become stronger, so its moves are no longer the release's.
MAKESPANS = {method: value for method, value in MAKESPANS.items() if "search" not in method}


def by_name(lines):
    """Each name's positional parameters, and its other ones."""
    signatures = {}
    for line in lines:
        name, _, listed = line.rstrip(")").partition("(")
        ordered, _, named = listed.partition("*")
        signatures[name] = [re.findall(r"\w+(?:=\.\.\.)?", part) for part in (ordered, named)]
    return signatures


@pytest.mark.parametrize("release", [RELEASE, SECOND, THIRD])
def test_every_call_of_a_release_still_fits(release):
    now = by_name(public_interface())
    released = by_name((release / "public_interface.txt").read_text().splitlines())
    for name, (ordered, named) in released.items():
        assert now[name][0][: len(ordered)] == ordered, name
        assert set(named) <= set(now[name][1]), name
        added = {*now[name][0], *now[name][1]} - {*ordered, *named}
        assert all(parameter.endswith("=...") for parameter in added), name


@pytest.mark.parametrize("release", [RELEASE, SECOND, THIRD])
def test_every_flag_of_a_release_is_still_there(release, cli, capsys):
    lines = [line.split() for line in (release / "flags.txt").read_text().splitlines()]
    for command in {command for command, _ in lines}:
        with contextlib.suppress(SystemExit):
            cli(command, "--help")
        offered = set(re.findall(r"--[a-z.-]*[a-z]", capsys.readouterr().out))
        assert {flag for own, flag in lines if own == command} <= offered


@pytest.mark.parametrize("kind", ["json", "csv", "xlsx"])
def test_its_schedules_open(kind):
    shop = jsspjax.read(ROOT / "examples" / "workshop.csv")
    schedule = jsspjax.read_schedule(shop, RELEASE / f"workshop_plan.{kind}")
    stored = json.loads((RELEASE / "workshop_plan.json").read_text())["operations"]
    assert [row._asdict() for row in schedule.operations] == stored


def test_an_evaluation_that_it_began_goes_on_with_no_work_done_again(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "run_method", None)
    monkeypatch.setattr(batches, "solution_of", None)
    journal = shutil.copy(RELEASE / "journal.jsonl", tmp_path)
    results = jsspjax.evaluate("ta01-ta02", ["random", "greedy"], policy=POLICY, journal=journal)
    assert results[-1].makespan == MAKESPANS["greedy"]


@pytest.mark.parametrize("method", MAKESPANS)
def test_a_seed_gives_the_makespan_that_it_gave(method):
    (instance,) = jsspjax.load_benchmark("ta02")
    assert jsspjax.solve(instance, method, policy=POLICY, seed=3).makespan == MAKESPANS[method]


@pytest.mark.slow
def test_a_seed_gives_the_releases_makespan_fully_optimised_and_from_the_cache(tmp_path):
    flags = ("--benchmark", "ta02", "--seed", 3, "--json", tmp_path / "r.json")
    flags += ("--policy", POLICY, "--method")
    for _ in range(2):
        run_python("eval.py", *flags, *MAKESPANS, XLA_FLAGS=None, JSSPJAX_CACHE=tmp_path)
        results = json.loads((tmp_path / "r.json").read_text())["results"]
        assert {result["method"]: result["makespan"] for result in results} == MAKESPANS


@pytest.mark.slow
def test_a_program_of_the_second_release_prints_what_it_printed():
    """It opens that release's shop and three policies, and plays its Gymnasium environment."""
    results = runpy.run_path(str(SECOND / "program.py"))["results"]
    assert results == json.loads((SECOND / "program.json").read_text())


def test_a_shop_of_the_second_release_is_written_back_as_it_was(tmp_path):
    jsspjax.write_instance(jsspjax.read(SECOND / "shop.json"), tmp_path / "shop.json")
    assert (tmp_path / "shop.json").read_text() == (SECOND / "shop.json").read_text()


@pytest.mark.parametrize("kind", ["json", "csv", "xlsx", "html"])
def test_its_dated_plans_open_and_can_be_kept(kind):
    shop, plan = jsspjax.read(SECOND / "week.xlsx"), SECOND / f"week_plan.{kind}"
    stored = json.loads((SECOND / "week_plan.json").read_text())["operations"]
    expected = [(row["machine"], row.get("copy"), row["start_date"]) for row in stored]
    kept = jsspjax.solve(shop, "random", keep=plan, now=10**6).schedule
    for schedule in (jsspjax.read_schedule(shop, plan), kept):
        rows = schedule.operations
        assert [(row.machine, row.copy, row.start_date.isoformat()) for row in rows] == expected


def test_its_evaluation_for_tardiness_goes_on_with_no_work_done_again(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "run_method", None)
    monkeypatch.setattr(batches, "solution_of", None)
    results = jsspjax.evaluate(
        SECOND / "shop.json",
        ["random", "greedy"],
        objective="tardiness",
        policy=SECOND / "tardiness.safetensors",
        journal=shutil.copy(SECOND / "journal.jsonl", tmp_path),
    )
    assert [result.objective for result in results] == ["tardiness"] * 2


def test_a_mapping_of_the_third_release_gives_its_shop_and_a_kept_plan_can_be_kept_again():
    shop = jsspjax.read(SECOND / "week.xlsx", mapping=THIRD / "mapping.toml")
    assert shop == jsspjax.read(THIRD / "mapped_shop.json")
    stored = json.loads((THIRD / "kept_plan.json").read_text())["operations"]
    for kind in ("json", "xlsx"):
        kept = jsspjax.solve(shop, "random", keep=THIRD / f"kept_plan.{kind}", now=10**6)
        starts = [row.start_date.isoformat() for row in kept.operations]
        assert starts == [row["start_date"] for row in stored]


def test_its_policy_for_changing_shops_gives_the_runs_that_it_gave():
    stream = jsspjax.Stream(warm_up=20, jobs=100)
    runs = jsspjax.simulate(stream, "greedy", policy=THIRD / "run", runs=3).results
    stored = json.loads((THIRD / "runs.json").read_text())
    assert [run.objective_value for run in runs] == pytest.approx(stored)


@pytest.mark.slow
def test_its_run_for_changing_shops_resumes(tmp_path):
    run = shutil.copytree(THIRD / "run", tmp_path / "run")
    assert jsspjax.train(out=run, resume=True, updates=3).provenance["updates"] == 3
    before, after = ((path / "metrics.jsonl").read_text() for path in (THIRD / "run", run))
    assert after.startswith(before)
