import json
import re
from datetime import datetime
from xml.etree import ElementTree

import pytest
from matplotlib.image import imread

from jsspjax import Instance, solve, write_gantt, write_schedule
from jsspjax.training.curves import phi_by_size
from tests.instances import TOY_TEXT, random_instance

SCRIPT = "</script><script>alert(1)</script>"
NASTY = Instance(
    [[("$x^$", 60), ("<script>", 40)], [("<script>", 30)]],
    name=SCRIPT + "{{DATA}}",
    job_labels=[SCRIPT, "=1+1"],
)


def point_at(page, time, row):
    x, y = page.evaluate(
        "([t, r]) => [xOf(t), scroller.offsetTop + AXIS + (r + 0.5) * view.rowHeight]",
        [time, row],
    )
    page.mouse.move(x, y)
    return page.locator("#details")


def test_the_page_shows_details_zooms_and_turns(visit, tmp_path):
    write_gantt(solve(NASTY, "nondelay:MWKR"), tmp_path / "chart.html")
    page = visit(tmp_path / "chart.html")
    assert page.inner_text("h1").startswith(NASTY.name)
    assert point_at(page, 80, row=1).inner_text().splitlines() == [
        f"Job {SCRIPT}, operation 1",
        "Machine <script>",
        "60 to 100, duration 40",
        "On the critical path",
    ]
    assert "critical" not in point_at(page, 10, row=1).inner_text()
    assert point_at(page, 45, row=1).is_hidden()

    picture = "canvas.toDataURL()"
    marked = page.evaluate(picture)
    page.click("#critical")
    assert page.evaluate(picture) != marked
    page.click("#by-job")
    assert "Machine <script>" in point_at(page, 80, row=0).inner_text()
    page.click("#zoom-in")
    assert page.inner_text("#range") == "Showing 25 to 75"
    point_at(page, 50, row=0)
    page.mouse.wheel(0, 200)
    page.wait_for_function("view.span > 50")
    page.click("#zoom-all")
    assert page.inner_text("#range") == "Showing 0 to 100"


def test_the_page_has_dates_and_filters_orders(visit, tmp_path):
    jobs = [
        {"name": name, "due": due, "operations": [(name, 90)]}
        for name, due in (("A", 60), ("AB", 99))
    ]
    write_gantt(
        solve(Instance(jobs, origin=datetime(2027, 3, 28, 1)), "random"), tmp_path / "p.html"
    )
    page, rows = visit(tmp_path / "p.html"), "view.rows.map((row) => row.index)"
    assert "Sun 28 Mar 2027 01:00 to Sun 28 Mar 2027 02:30" in point_at(page, 9, 0).inner_text()
    page.fill("#order", "ab")
    assert page.evaluate(rows) == [1]
    page.check("#late")
    assert page.inner_text("#range") == "No order matches"
    page.fill("#order", "")
    assert page.evaluate(rows) == [0]


def test_the_page_is_usable_at_ten_thousand_operations(visit, tmp_path):
    solution = solve(random_instance(100, 100), "random")
    write_gantt(solution, tmp_path / "chart.html", by="job")
    page, operation = visit(tmp_path / "chart.html"), solution.operations[350]
    middle = (operation.start + operation.end) / 2
    page.click("#zoom-all")
    page.evaluate("time => zoom(0.02, time)", middle)
    assert "Job 3, operation 50" in point_at(page, middle, row=3).inner_text()
    assert (tmp_path / "chart.html").stat().st_size < 400_000


def test_names_stay_text_in_pictures(tmp_path):
    for name in ("chart.svg", "chart.png"):
        write_gantt(solve(NASTY, "random"), tmp_path / name)
    assert {"$x^$", "<script>", "Job =1+1"} <= set(
        ElementTree.parse(tmp_path / "chart.svg").getroot().itertext()
    )
    assert imread(tmp_path / "chart.png").std() > 0.05


def test_the_report_is_whole_and_keeps_names_as_text(cli, write, visit, tmp_path):
    odd, report = write(TOY_TEXT, "=a_<b>&$.txt"), tmp_path / "report"
    methods = ("--method", "random", "cpsat:0.00001")
    assert (
        cli("eval", "--benchmark", odd, "ta41", *methods, "--seed", 7, "--report", report)[0] == 0
    )
    page = visit(report / "report.html")
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True, True]
    for expected in (odd.name, "0/1", "jax ", "cores", "seed\n7"):
        assert expected in page.inner_text("body")


def test_phi_is_against_the_best_of_the_whole_run():
    rows = [
        {"update": 1, "size": "a", "pool": [[0, 150, 120]]},
        {"update": 2, "size": "b", "pool": [[0, 50, 40]]},
        {"update": 3, "size": "a", "pool": [[0, 110, 100], [1, 9, 9]]},
    ]
    assert phi_by_size(rows) == {"a": [(1, 1.5), (3, pytest.approx(1.05))], "b": [(2, 1.25)]}


def test_the_reports_tables_keep_names_as_text(cli, write, tmp_path):
    odd, report = write(TOY_TEXT, "=a_<b>&$.txt"), tmp_path / "report"
    assert cli("eval", "--benchmark", odd, "--method", "random", "--report", report)[0] == 0
    assert "=a_&lt;b&gt;&amp;$.txt" in (report / "report.html").read_text()
    assert r"=a\_\textless{}b\textgreater{}\&\$.txt" in (report / "summary.tex").read_text()
    assert r"| =a\_\<b\>\&\$.txt |" in (report / "summary.md").read_text()
    assert f"\n'{odd.name},3x3,random,1,1," in (report / "summary.csv").read_text()


def test_the_page_holds_the_schedule_as_data_that_no_name_can_end(tmp_path):
    write_gantt(solve(NASTY, "nondelay:MWKR"), tmp_path / "chart.html")
    text = (tmp_path / "chart.html").read_text()
    data = json.loads(re.search(r'id="data">(.*?)</script>', text)[1])
    assert (data["labels"]["job"], data["start"], data["critical"]) == (
        [SCRIPT, "=1+1"],
        [0, 60, 0],
        [0, 1],
    )
    assert SCRIPT not in text


def test_a_click_lights_a_late_order_and_those_that_it_waited_behind(visit, tmp_path):
    def shop(*more):
        jobs = [(SCRIPT, 3, "Saw"), ("Elsewhere", 9, "Mill"), ("<i>Late", 4, "Saw"), *more]
        return Instance([{"name": n, "due": due, "operations": [(m, 3)]} for n, due, m in jobs])

    write_schedule(solve(shop(), "nondelay:EDD"), tmp_path / "plan.json")
    again = solve(shop(("New", 99, "Mill")), "nondelay:EDD", keep=tmp_path / "plan.json", now=1)
    write_gantt(again, tmp_path / "chart.html")
    page = visit(tmp_path / "chart.html")
    page.get_by_role("button", name="<i>Late: 2").click()
    assert f"2 of that is waiting for Saw behind {SCRIPT}" in page.inner_text("#story")
    assert sorted(page.evaluate("[...view.lit.operations]")) == [0, 2]
    assert page.evaluate("[...changeOf.keys()]") == [3]
