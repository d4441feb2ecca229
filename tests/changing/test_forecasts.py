import json
import math

import openpyxl
import pytest

import jsspjax
from jsspjax import Instance, read, solve
from tests.formats.workbooks import SHEETS, book, tables

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
RUNS = 4000


def forecast(shop, **options):
    plan = solve(shop, "cpsat:5")
    return {job.job: job for job in jsspjax.simulate(shop, plan=plan, runs=RUNS, **options).jobs}


def test_one_operation_follows_the_triangular_law():
    (job,) = forecast(Instance([{"due": 110, "operations": [(0, 100)]}]), spread=0.3).values()
    assert job.on_time == pytest.approx(1 - 20**2 / (2 * 30**2), abs=0.02)
    assert (job.p50, job.p90) == pytest.approx((100, 130 - 30 * math.sqrt(0.2)), abs=1)


def test_an_assembly_waits_for_the_later_of_two_parts():
    jobs = [{"name": name, "operations": [(name, 100)]} for name in ("Legs", "Top")]
    jobs.append({"name": "Table", "due": 100, "after": ["Legs", "Top"], "operations": [("Top", 0)]})
    table = forecast(Instance(jobs), spread=0.3)["Table"]
    assert table.on_time == pytest.approx(0.25, abs=0.025)
    assert table.p50 == pytest.approx(130 - 30 * math.sqrt(2 - math.sqrt(2)), abs=1)


def test_tables_give_the_least_and_most_time_and_the_failures(tmp_path):
    sheets = {
        "Steps": "Order,Step,Machine,Minutes,Shortest time (min),Longest time (min),Due"
        "|Ranged,1,Saw,60,60,160,110|Exact,1,Mill,60,,,60",
        "Machines": "Machine,MTBF (h),MTTR (min)|Saw,,|Mill,2,30",
    }
    jobs = forecast(read(tables(tmp_path / "export", sheets)))
    assert jobs["Ranged"].on_time == pytest.approx(0.75, abs=0.025)
    assert jobs["Exact"].on_time == pytest.approx(math.exp(-0.5), abs=0.025)


def test_the_json_the_workbook_and_the_page_have_the_forecast_and_its_caveat(cli, tmp_path):
    shop, plan = book(tmp_path, SHEETS), tmp_path / "plan.xlsx"
    assert cli("solve", shop, "--method", "cpsat:10", "--output", plan)[0] == 0
    files = [tmp_path / name for name in ("runs.json", "forecast.xlsx", "forecast.html")]
    flags = [x for pair in zip(("--json", "--output", "--gantt"), files, strict=True) for x in pair]
    status, said, _ = cli("simulate", shop, "--plan", plan, "--spread", "30%", "--runs", 64, *flags)
    document = json.loads(files[0].read_text())
    sheet = str([list(own.values) for own in openpyxl.load_workbook(files[1])][-2:])
    assert status == 0
    for text in (said, document["caveat"], sheet, files[2].read_text()):
        assert "only as good as" in text
    assert len(document["jobs"]) == 4
    for job in document["jobs"]:
        assert job["job"] in sheet
        assert "2027-03-15" < job["p50_date"] <= job["p90_date"]
