"""The two promises, against what the code of each release wrote."""

import contextlib
import json
import re
import shutil

import pytest

import jsspjax
from jsspjax.evaluation import batches, runner
from tests.instances import FIXTURES, ROOT
from tests.platforms import run_python
from tests.test_package import public_interface

RELEASE = FIXTURES / "release_1"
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


def test_every_call_of_the_release_still_fits():
    now = by_name(public_interface())
    released = by_name((RELEASE / "public_interface.txt").read_text().splitlines())
    for name, (ordered, named) in released.items():
        assert now[name][0][: len(ordered)] == ordered, name
        assert set(named) <= set(now[name][1]), name
        added = {*now[name][0], *now[name][1]} - {*ordered, *named}
        assert all(parameter.endswith("=...") for parameter in added), name


def test_every_flag_of_the_release_is_still_there(cli, capsys):
    lines = [line.split() for line in (RELEASE / "flags.txt").read_text().splitlines()]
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
def test_so_it_does_at_the_real_level_of_optimisation_and_from_the_cache(tmp_path):
    flags = ("--benchmark", "ta02", "--seed", 3, "--json", tmp_path / "r.json")
    flags += ("--policy", POLICY, "--method")
    for _ in range(2):
        run_python("eval.py", *flags, *MAKESPANS, XLA_FLAGS=None, JSSPJAX_CACHE=tmp_path)
        results = json.loads((tmp_path / "r.json").read_text())["results"]
        assert {result["method"]: result["makespan"] for result in results} == MAKESPANS
