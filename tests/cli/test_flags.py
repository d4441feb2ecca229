"""Flags that change a result, and what can go wrong around a command."""

import json
import signal
import subprocess
import sys

import pytest

import jsspjax
from tests.instances import ROOT, TOY_TEXT


def summary(output):
    return dict(map(str.strip, line.split(":", 1)) for line in output.splitlines())


def test_start_is_where_the_method_begins(cli, write, tmp_path):
    shop, plan = write(TOY_TEXT), tmp_path / "plan.json"
    cli("solve", shop, "--method", "cpsat:5x1", "--output", plan)
    _, output, _ = cli("solve", shop, "--method", "cpsat:1e-9x1", "--start", plan)
    assert int(summary(output)["makespan"]) == json.loads(plan.read_text())["makespan"]
    assert cli("solve", shop, "--method", "random", "--start", plan)[0] == 2


def test_the_move_cost_decides_whether_a_kept_plan_changes(cli, write, tmp_path):
    shop, plan = write("2 2\n0 9 1 1\n0 1 1 9\n"), tmp_path / "plan.json"
    cli("solve", shop, "--method", "nondelay:LPT", "--output", plan)
    flags = ("solve", shop, "--method", "cpsat:5x1", "--keep", plan, "--now", 0, "--move-cost")
    assert [summary(cli(*flags, cost)[1])["makespan"] for cost in (1000, 0)] == ["19", "11"]


def test_gantt_by_chooses_the_rows(cli, write, tmp_path):
    for rows in ("job", "machine"):
        flags = ("--gantt", tmp_path / f"{rows}.svg", "--gantt-by", rows)
        cli("solve", write(TOY_TEXT), "--method", "random", *flags)
    assert ">Machine<" in (tmp_path / "machine.svg").read_text()
    assert ">Machine<" not in (tmp_path / "job.svg").read_text()


def test_per_size_and_protocol(cli, tmp_path):
    flags = ("--benchmark", "ta01-ta20", "--per-size", 1, "--json", tmp_path / "r.json")
    cli("eval", *flags, "--method", "random", "cpsat:60x1", "--protocol", "same-time")
    results = json.loads((tmp_path / "r.json").read_text())["results"]
    assert [row["instance"] for row in results] == ["ta01", "ta01", "ta11", "ta11"]
    assert all(row["status"] != "optimal" for row in results)


@pytest.mark.parametrize("flag", ["--output", "--keep", "--mapping", "--policy"])
def test_a_name_that_is_too_long_is_refused_in_one_line(cli, write, flag):
    status, _, message = cli("solve", write(TOY_TEXT), "--now", 1, flag, "x" * 300 + ".json")
    assert (status, message.count("\n")) == (2, 1)


def test_a_warning_is_called_one_once(cli, write):
    table = "Job,Machine,Duration (h),Due (h)\nA,Saw,90000,3\nB,Saw,1,3\n"
    message = cli("solve", write(table, "shop.csv"), "--method", "random")[2]
    assert "warning: " in message
    assert "warning: warning" not in message


@pytest.mark.slow
def test_sigterm_during_a_search_keeps_the_best_schedule(tmp_path):
    command = ["-m", "jsspjax", "solve", "ta41", "--method", "search:200", "--output"]
    plan = tmp_path / "plan.json"
    with subprocess.Popen(
        [sys.executable, *command, plan], cwd=ROOT, stderr=subprocess.PIPE, text=True
    ) as process:
        next(line for line in process.stderr if "best" in line)
        process.send_signal(signal.SIGTERM)
        assert "Interrupted" in process.communicate()[1]
    assert jsspjax.read_schedule(jsspjax.load_benchmark("ta41")[0], plan).makespan < 2600
