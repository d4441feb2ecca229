"""The manual's examples, run in order as a reader would. A `text` block is only for show."""

import re
import shlex
import sys
import types

import pytest

from jsspjax import read, read_schedule
from tests.instances import ROOT

BLOCK = re.compile(r"(?:`(\S+)`:\n\n)?```(csv|json|toml|sh|python)\n(.*?)```", re.DOTALL)


@pytest.fixture
def follow(cli, tmp_path, monkeypatch, capsys):
    def run(page):
        monkeypatch.chdir(tmp_path)
        script, printed = types.ModuleType("manual"), []
        monkeypatch.setitem(sys.modules, "manual", script)
        for file, language, text in BLOCK.findall((ROOT / "docs" / page).read_text()):
            if file:
                (tmp_path / file).parent.mkdir(exist_ok=True)
                (tmp_path / file).write_text(text)
            elif language == "python":
                exec(text, vars(script))
                printed.append(capsys.readouterr().out)
            for command in text.splitlines() if language == "sh" else ():
                program, *arguments = shlex.split(command)
                status, output, messages = cli(*arguments)
                assert (program, status) == ("jsspjax", 0), messages
                printed.append(output)
        return printed

    return run


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_tutorial_for_researchers(follow, tmp_path):
    _, table, _, _, seeds, tuned, *_, simulated = follow("researchers.md")
    assert "nondelay:MWKR" in table
    assert "greedy[plain] (3), greedy[idle] (3)" in seeds
    assert "0.0 +/- 0.0" not in seeds
    assert "new" in tuned
    assert "duration + work_at_next" in simulated
    assert (tmp_path / "report" / "learning_curves.svg").exists()


@pytest.mark.slow
def test_the_page_on_ones_own_code(follow):
    *_, exported = follow("own_code.md")
    assert exported == "True\n"


@pytest.mark.slow
def test_the_page_on_people_and_ovens(follow):
    welded, overlapped, baked, _, explained = follow("resources.md")
    assert (welded.split()[-3:-1], overlapped, baked) == (["60", "120"], "125\n", "480\n")
    assert "60 of that is waiting for someone for Welding (Operator 1) behind A." in explained


@pytest.mark.slow
def test_the_tutorial_for_planners(follow, tmp_path):
    printed = follow("planners.md")
    assert "not used" not in "".join(printed)
    assert '"on_time"' in (tmp_path / "risk.json").read_text()
    plan = read_schedule(read(tmp_path / "week"), tmp_path / "next.xlsx")
    assert len({row.job for row in plan.operations}) == 4


@pytest.mark.slow
def test_the_page_on_shops_that_change(follow):
    *_, decision, flow_time = follow("changing.md")
    assert decision == "pin\n"
    assert 400 < float(flow_time) < 1500


@pytest.mark.parametrize("page", ["api.md", "shops.md"])
def test_the_code_of_the_guides(follow, page):
    assert any(follow(page))


def test_the_page_on_exports(follow):
    understood, summary = follow("exports.md")
    shown = re.search("```text\n(.*?)```", (ROOT / "docs" / "exports.md").read_text(), re.DOTALL)
    assert set(shown[1].splitlines()) <= set(understood.splitlines())
    assert "late jobs:   none" in summary
