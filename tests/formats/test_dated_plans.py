import json
import warnings
from datetime import timedelta

import openpyxl
import pytest

import jsspjax
from jsspjax import read, solve
from jsspjax.cli.main import main
from tests.formats.workbooks import MONDAY, SHEETS, book

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")


@pytest.mark.parametrize("kind", ["xlsx", "csv", "json", "html"])
def test_planning_again_keeps_what_had_started(tmp_path, capsys, kind):
    def run(*arguments):
        assert main(list(map(str, arguments))) == 0
        return capsys.readouterr().out

    def plan(shop, name, *flags):
        written = ["--gantt" if kind == "html" else "--output", tmp_path / f"{name}.{kind}"]
        out = run(
            "solve",
            shop,
            "--method",
            "random",
            "--output",
            tmp_path / "rows.json",
            *written,
            *flags,
        )
        assert run("check", shop, written[1]).startswith("feasible")
        rows = json.loads((tmp_path / "rows.json").read_text())["operations"]
        return out, {
            (r["job"], r["step"]): (r["start_date"], r["machine"], r.get("copy")) for r in rows
        }

    _, before = plan(book(tmp_path, SHEETS), "first")
    now = MONDAY + timedelta(hours=27)
    changed = SHEETS | {
        "Orders": [*SHEETS["Orders"], ["=1+1", "Cover", 5, MONDAY, now, 9, "open"]],
        "Downtime": [*SHEETS["Downtime"], ["Booth", now, now + timedelta(hours=3)]],
        "Settings": [["Setting", "Value"], ["Plan start", now]],
    }
    flags = ("--keep", tmp_path / f"first.{kind}", "--now", now.isoformat())
    out, after = plan(book(tmp_path, changed, "later.xlsx"), "second", *flags)
    started = {key: place for key, place in before.items() if place[0] < now.isoformat()}
    assert started == {key: place for key, place in after.items() if place[0] < now.isoformat()}
    moved = sum(before[key][:2] != after[key][:2] for key in before)
    assert f"{len(started)} operations kept, {moved} moved, 4 new" in out
    assert 0 < len(started) < len(before)


def test_the_workbook_has_sheets_to_hand_out(tmp_path, capsys):
    shop, plan = str(tmp_path / "week.xlsx"), str(tmp_path / "plan.xlsx")
    assert [main(["template", shop]), main(["template", shop]), main(["inspect", shop])] == [
        0,
        2,
        0,
    ]
    assert "Minutes per piece piece-time minutes" in " ".join(capsys.readouterr().out.split())
    rows = [
        ["Job", "Step", "Operation", "Machine", "Hours", "Due date"],
        ["=A", 10, "=Cut", "X", 3, MONDAY],
    ]
    with warnings.catch_warnings(action="error"):
        solution = solve(read(book(tmp_path, {"Work": rows}), now="2027-03-15 06:00"), "random")
    jsspjax.write_schedule(solution, plan)
    sheets = {
        sheet.title: list(sheet.iter_rows(min_row=2)) for sheet in openpyxl.load_workbook(plan)
    }
    start, end = MONDAY - timedelta(hours=1), MONDAY + timedelta(hours=2)
    assert [c.value for c in sheets["Orders"][0]] == [
        "=A",
        start,
        end,
        MONDAY,
        timedelta(hours=2),
        "yes",
    ]
    assert [c.value for c in sheets["Dispatch"][0]][:6] == ["X", "=A", 10, "=Cut", start, end]
    assert sheets["Load"][0][-1].value == 100
    assert all(cell.data_type != "f" for rows in sheets.values() for row in rows for cell in row)
