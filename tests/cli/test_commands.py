import json
import subprocess
import sys
from pathlib import Path

import pytest

from tests.instances import ROOT, TOY_TEXT

WORKSHOP = ROOT / "examples" / "workshop.csv"


def test_solve_writes_what_check_accepts(cli, tmp_path):
    output, chart = tmp_path / "new" / "plan.json", tmp_path / "plan.svg"
    arguments = ("--method", "search:3000it", "--output", output, "--gantt", chart)
    status, summary, _ = cli("solve", WORKSHOP, *arguments)
    document = json.loads(output.read_text())
    assert status == 0
    assert "machine Welder (work 5:05" in summary
    assert {"instance", "method", "makespan", "lower_bound", "seconds"} <= document.keys()
    assert list(document["operations"][0].items())[:3] == [
        ("job", "Axle"),
        ("operation", 0),
        ("machine", "Lathe"),
    ]
    assert chart.exists()
    assert cli("check", WORKSHOP, output)[0] == 0

    document["operations"][1].update(start=0, end=75)
    output.write_text(json.dumps(document))
    status, verdict, _ = cli("check", WORKSHOP, output)
    assert status == 1
    assert verdict.startswith("infeasible: job Axle, step 20 starts at 0:00, before")


def test_optimal_is_said_only_when_the_bound_is_met(cli, write):
    assert "optimal" in cli("solve", write("1 1\n0 5\n"))[1]
    assert "optimal" not in cli("solve", write(TOY_TEXT), "--method", "random")[1]


def test_a_name_cannot_steer_the_terminal(cli, write):
    table = write("Job,Step,Machine,Time\nA,1,[red]\x1b[2J:smile:,5\n")
    assert r"[red]\x1b[2J:smile:" in cli("solve", table, "--method", "random")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve missing.txt", "missing.txt: there is no such file"),
        ("solve bad.txt --output out.json", "bad.txt: line 2"),
        ("solve toy.txt --method best", "the methods are greedy"),
        ("solve toy.txt --method sample", "is written sample:N"),
        ("solve toy.txt --method sample:0", "above 0"),
        ("solve toy.txt --method search:nan", "seconds above 0"),
        ("solve toy.txt --method greedy:3", "is written greedy"),
        ("solve toy.txt --method greedy@random", "can start from"),
        ("solve toy.txt --method rule:BEST", "the rules are SPT"),
        ("solve toy.txt --output out.json --gantt out.gif", ".html, .png or .svg"),
        ("solve toy.txt --output toy.txt/out.json", "not a writable folder"),
        ("solve toy.csv --output toy.csv", "never overwritten"),
        ("solve toy.txt --policy missing --output out.json", "no such policy file"),
        ("solve toy.txt --method random --seed -1", "the seed must be"),
        ("solve toy.txt --seed x", "invalid int"),
        ("check toy.txt bad.txt", "expected a table"),
        ("eval --benchmark nothing --json out.json", "no such file, folder or benchmark"),
        ("eval --policy toy.txt", "damaged"),
        ("eval --against random", "not among the methods"),
        ("import-weights toy.txt --output out", "not an .npz file"),
        ("plan", "the commands are solve"),
    ],
)
def test_bad_input_gives_one_message_and_no_output(arguments, message, cli, write, monkeypatch):
    inputs = {
        write(TOY_TEXT, "toy.txt"),
        write(TOY_TEXT, "toy.csv"),
        write("1 1\n0 x\n", "bad.txt"),
    }
    folder = next(iter(inputs)).parent
    monkeypatch.chdir(folder)
    status, output, messages = cli(*arguments.split())
    assert (status, output, messages.count("\n")) == (2, "", 1)
    assert message in messages
    assert set(folder.iterdir()) == inputs


def test_help_and_reading_do_not_import_jax():
    script = f"""
import contextlib, sys, jsspjax
from jsspjax.cli.main import _COMMANDS, main
for command in _COMMANDS:
    with contextlib.suppress(SystemExit):
        main([command, "--help"])
jsspjax.read({str(WORKSHOP)!r})
assert "jax" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "--num-envs" in done.stdout


@pytest.mark.parametrize("opened_early", [True, False])
def test_a_plan_that_excel_holds_open_costs_no_work(opened_early, cli, write, monkeypatch):
    """As on Windows, where such a file can be neither opened nor replaced."""
    plan, is_open = write("old", "plan.csv"), [opened_early]
    real_open, real_replace = Path.open, Path.replace

    def refuse(real, path, *given, **named):
        if plan in (path, *given) and (is_open[0] or real is real_replace):
            is_open[0] = True
            raise PermissionError(13, "Permission denied")
        return real(path, *given, **named)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", lambda *a, **k: refuse(real_open, *a, **k))
        patch.setattr(Path, "replace", lambda *a: refuse(real_replace, *a))
        status, summary, message = cli("solve", WORKSHOP, "--method", "random", "--output", plan)
    assert (status, plan.read_text(), "open in another program" in message) == (2, "old", True)
    spares = list(plan.parent.glob("plan-*.csv"))
    assert (not summary, len(spares)) == (opened_early, not opened_early)


def test_the_plan_is_written_even_if_nobody_reads_the_summary(write, tmp_path):
    shop, plan = write("1 1\n0 5\n"), tmp_path / "plan.json"
    command = ["-u", "-m", "jsspjax", "solve", shop, "--method", "cpsat:5", "--output", plan]
    with subprocess.Popen([sys.executable, *command], stdout=subprocess.PIPE) as process:
        process.stdout.close()
    assert '"makespan": 5' in plan.read_text()
