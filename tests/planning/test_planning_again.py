import csv
import json
from datetime import datetime, timedelta

import openpyxl
import pytest

import jsspjax
from jsspjax import (
    InfeasibleError,
    InputError,
    Instance,
    read,
    read_schedule,
    solve,
    write_schedule,
)
from tests.formats.workbooks import tables

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
EXACT = {"method": "cpsat:10x1", "objective": "tardiness"}
FLAGS = ("--method", "cpsat:10x1", "--objective", "tardiness")
KINDS = ["json", "csv", "xlsx", "html"]
MONDAY = datetime(2027, 3, 15, 7)
HEADER = "Order,Step,Machine,Duration (min),Wait (h),Family,Status,Release date,Due date"
PAINTED = "A,10,Booth,60,4,red,{},2027-03-15 07:00,2027-03-15 10:00"
WET = PAINTED.format("open")
OTHERS = (
    "A,20,Bench,30,,,open,2027-03-15 07:00,2027-03-15 10:00"
    "|B,10,Booth,60,,grey,open,2027-03-15 07:00,2027-03-15 11:00"
)
NEW = "|C,10,Saw,30,,,open,2027-03-15 07:00,2027-03-15 16:00"


def save(solution, path):
    (jsspjax.write_gantt if path.suffix == ".html" else write_schedule)(solution, path)
    return path


def starts(solution):
    return {(row.job, row.step): row.start for row in solution.operations}


def paint_shop(folder, first=WET, more="", changeover="red,grey,45", **others):
    operations = "|".join(filter(None, (HEADER, first, OTHERS + more)))
    changeovers = f"Machine,From,To,Minutes|Booth,{changeover}|Booth,grey,red,200"
    return tables(folder, {"ops": operations, "changeovers": changeovers, **others})


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("first", "changeover"),
    [(PAINTED.format("finished"), "red,grey,45"), ("", "red,grey,45"), ("", "*,grey,45")],
)
def test_a_finished_step_leaves_its_wait_and_its_changeover(kind, first, changeover, tmp_path):
    plan = solve(read(paint_shop(tmp_path / "monday", changeover=changeover)), **EXACT)
    later = read(paint_shop(tmp_path / "later", first, NEW, changeover))
    for now in (60, 70, 80):
        keep = save(plan, tmp_path / f"{now}.{kind}")
        plan = solve(later, keep=keep, now=now, move_cost=0, **EXACT)
        assert (starts(plan)["A", 20], starts(plan)["B", 10]) == (300, 105)
    assert "2:30 of that is waiting after a step that is finished" in jsspjax.explain(later, plan)


def test_a_plan_without_memos_learns_from_the_rows_that_are_finished(tmp_path):
    keep = tmp_path / "plan.csv"
    rows = "A,0,Booth,0,60,10", "A,1,Bench,300,330,20", "B,0,Booth,105,165,10"
    keep.write_text("\n".join(("job,operation,machine,start,end,step", *rows)))
    later = read(paint_shop(tmp_path / "later", PAINTED.format("finished"), NEW))
    plan = solve(later, keep=keep, now=60, **EXACT)
    assert (starts(plan)["A", 20], starts(plan)["B", 10]) == (300, 105)

    document = json.loads(save(plan, tmp_path / "next.json").read_text())
    for row in document["operations"]:
        row |= {"start": 60, "end": 60 + row["end"] - row["start"]}
    (tmp_path / "next.json").write_text(json.dumps(document | {"makespan": 120}))
    with pytest.raises(InfeasibleError, match="before the wait after the finished step") as error:
        read_schedule(later, tmp_path / "next.json")
    assert "before the set-up after" in error.value.__notes__[0]


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_carries_its_zone_through_the_repeated_hour(kind, cli, tmp_path):
    rows = "Order,Step,Machine,Minutes,Release date,Due date"
    rows += "".join(f"|A,{n},Saw,50,2027-10-31 01:00,2027-10-31 03:20" for n in range(1, 5))
    shop = tables(tmp_path / "shop", {"ops": rows})
    first = solve(read(shop, zone="Europe/Berlin"), **EXACT)
    plan = save(first, tmp_path / f"plan.{kind}")
    assert cli("explain", shop, plan)[:2] == (0, "No order is late.\n")
    flags = ("--keep", plan, "--now", "2027-10-31 01:30", "--output", tmp_path / "next.json")
    assert "the plan stays as it is" in cli("solve", shop, *FLAGS, *flags)[1]
    last = json.loads((tmp_path / "next.json").read_text())["operations"][-1]
    assert last["start_date"] == "2027-10-31T02:30:00+01:00"


def test_the_calendar_follows_now(tmp_path):
    sheets = {
        "ops": "Order,Machine,Minutes,Due date|A,Saw,60,2027-03-16 12:00",
        "shifts": "Machine,Days,From,To|All,Mon-Fri,07:00,15:00",
    }
    keep = save(
        solve(read(tables(tmp_path / "a", sheets), now=MONDAY), **EXACT), tmp_path / "a.csv"
    )
    sheets["ops"] += "|B,Saw,60,2028-06-20 12:00"
    shop = read(tables(tmp_path / "b", sheets), now=MONDAY)
    plan = solve(shop, keep=keep, now=datetime(2028, 6, 17, 9), **EXACT)
    assert plan.operations[1].start_date == datetime(2028, 6, 19, 7)
    assert read_schedule(shop, save(plan, tmp_path / "b.csv")).makespan == plan.makespan


def mills(count=1, due=4, closed=()):
    jobs = [{"name": name, "due": due, "operations": [("Mill", 4)]} for name in "AB"]
    return Instance(jobs, machines=[{"name": "Mill", "count": count, "closed": closed}])


@pytest.mark.parametrize("kind", KINDS)
def test_a_new_machine_is_used(kind, tmp_path):
    keep = save(solve(mills(), **EXACT), tmp_path / f"plan.{kind}")
    plan = solve(mills(2), keep=keep, now=0, **EXACT)
    assert (plan.objective_value, [change.kind for change in plan.changes]) == (0, ["machine"])


def test_overtime_and_a_later_due_date_count_as_changes(tmp_path):
    keep = save(solve(mills(closed=[(4, 9)]), **EXACT), tmp_path / "plan.json")
    assert solve(mills(), keep=keep, now=0, **EXACT).makespan == 8

    def shop(due):
        jobs = {"A": (due, 9), "B": (2, 1)}.items()
        return Instance(
            [{"name": n, "due": d, "weight": w, "operations": [("Saw", 2)]} for n, (d, w) in jobs]
        )

    keep = save(solve(shop(2), **EXACT), tmp_path / "plan.json")
    assert solve(shop(4), keep=keep, now=0, **EXACT).objective_value == 0


@pytest.mark.parametrize(
    "method", ["cpsat:10x1", pytest.param("search:2000it", marks=pytest.mark.slow)]
)
def test_a_running_operation_stays_on_its_copy(method, tmp_path):
    facts = {"J0": (8, 3, 1), "J1": (6, 4, 4), "J2": (8, 2, 4), "N": (5, 0, 2)}
    jobs = [
        {"name": n, "due": d, "release": r, "operations": [("Bench", p)]}
        for n, (d, r, p) in facts.items()
    ]
    keep = tmp_path / "plan.csv"
    keep.write_text(
        "job,operation,machine,start,end,copy\nJ0,0,Bench,3,4,2\nJ1,0,Bench,4,8,2\nJ2,0,Bench,2,6,1"
    )
    shop = Instance(jobs, machines=[{"name": "Bench", "count": 2}])
    running = solve(shop, method, objective="tardiness", keep=keep, now=3).operations[2]
    assert (running.start, running.copy) == (2, 1)


@pytest.mark.parametrize("kind", KINDS)
def test_odd_names_and_missing_steps_are_found_in_their_own_plan(kind, tmp_path):
    route = [{"step": 10, "machine": "S", "duration": 5}, {"machine": "M", "duration": 9}]
    shop = Instance([{"name": name, "operations": route} for name in ("Total", "two\nlines", "=1")])
    first = solve(shop, "cpsat:10x1")
    plan = solve(shop, "cpsat:10x1", keep=save(first, tmp_path / f"plan.{kind}"), now=10)
    assert (plan.operations, plan.changes) == (first.operations, ())


def test_a_time_of_day_is_no_now(cli, tmp_path):
    shop = paint_shop(tmp_path / "shop")
    keep = save(solve(read(shop), **EXACT), tmp_path / "plan.csv")
    status, _, error = cli("solve", shop, "--keep", keep, "--now", "07:00")
    assert (status, "as in 2027-03-15T07:00" in error) == (2, True)


def test_an_overdue_order_keeps_its_date_and_the_past_is_not_blamed(cli, tmp_path):
    keep = save(solve(read(paint_shop(tmp_path / "a")), **EXACT), tmp_path / "plan.csv")
    later = paint_shop(tmp_path / "b", more="|C,10,Saw,30,,,open,2027-03-10 07:00,2027-03-14 07:00")
    flags = ("--keep", keep, "--now", "2027-03-15 07:30", "--output", tmp_path / "next.csv")
    assert cli("solve", later, *FLAGS, *flags)[0] == 0
    told = cli("explain", later, tmp_path / "next.csv", "--job", "C")[1]
    assert "due at 2027-03-14 07:00 and complete at 2027-03-15 08:00, so it is 25:00 late" in told
    assert "24:00 of that is because it is already overdue" in told
    assert "0:30 of that is because it is not started by 2027-03-15 07:30" in told


@pytest.mark.parametrize(
    ("first", "closed", "expected"), [(3, [(1, 3)], [0, 5, 7]), (6, [], [0, 6, 8])]
)
def test_yesterdays_breakdown_or_a_larger_lot_delays_what_had_started(
    first, closed, expected, tmp_path
):
    def shop(first, closed):
        jobs = [[("Saw", first)], [("Saw", 2)], [("Saw", 1)]]
        return Instance(jobs, machines=[{"name": "Saw", "closed": closed}])

    keep = save(solve(shop(3, []), "nondelay:FIFO"), tmp_path / "plan.json")
    with pytest.warns(jsspjax.InputWarning, match="started later, or not yet: job 1"):
        plan = solve(shop(first, closed), "cpsat:10x1", keep=keep, now=5.5)
    assert plan.schedule.starts.tolist() == expected


def edited(path, sheet, job, **cells):
    book = openpyxl.load_workbook(path)
    header, *rows = book[sheet].rows
    place = {cell.value: column for column, cell in enumerate(header)}
    own = [row for row in rows if row[place.get("job", 1)].value == job]
    row = max(own, key=lambda row: row[place.get("step", 2)].value)
    for heading, value in cells.items():
        column = place.get(heading, len(header)) + 1
        book[sheet].cell(1, column, heading)
        book[sheet].cell(row[0].row, column, value)
    book.save(path)
    return path


@pytest.fixture
def painted(tmp_path):
    shop = paint_shop(tmp_path / "shop")
    return shop, save(solve(read(shop), **EXACT), tmp_path / "plan.xlsx")


@pytest.mark.parametrize(("sheet", "heading"), [("Schedule", "start_date"), ("Dispatch", "Start")])
def test_a_date_that_is_edited_by_hand_counts(painted, cli, sheet, heading):
    shop, plan = painted
    edited(plan, sheet, "B", **{heading: MONDAY + timedelta(hours=4)})
    status, output, _ = cli("check", shop, plan)
    assert (status, "B by 1:00" in output) == (0, True)
    edited(plan, sheet, "B", **{heading: MONDAY + timedelta(minutes=30)})
    edited(plan, sheet, "A", **{heading: MONDAY + timedelta(hours=2)})
    status, output, _ = cli("check", shop, plan)
    assert (status, len(output.splitlines())) == (1, 2)
    assert "job A, step 20 starts at 2027-03-15 09:00, before the wait" in output


def test_edits_that_contradict_each_other_are_refused(painted):
    shop, plan = painted
    edited(plan, "Schedule", "B", start_date=MONDAY + timedelta(hours=4))
    edited(plan, "Dispatch", "B", Start=MONDAY + timedelta(hours=5))
    with pytest.raises(InputError, match="edited in two ways"):
        read_schedule(read(shop), plan)


def test_a_machine_that_is_edited_in_dispatch_counts(tmp_path):
    shop = Instance([{"name": "A", "operations": [{"options": [("Saw", 1), ("Mill", 5)]}]}])
    plan = save(solve(shop, "cpsat:10x1"), tmp_path / "plan.xlsx")
    assert read_schedule(shop, edited(plan, "Dispatch", "A", Machine="Mill")).makespan == 5


def test_a_locked_row_is_held_and_stays_locked(painted, tmp_path):
    shop, keep = painted
    edited(keep, "Schedule", "B", start_date=MONDAY + timedelta(hours=6), Locked="yes")
    for kind in KINDS:
        plan = solve(read(shop), keep=keep, now=0, move_cost=0, **EXACT)
        keep = save(plan, tmp_path / f"next.{kind}")
        assert starts(plan)["B", 10] == 360
    with pytest.raises(InputError, match="a lock is yes, no or empty"):
        solve(read(shop), keep=edited(painted[1], "Schedule", "B", Locked="soon"), now=0)


def pinned_shop(folder, pins):
    rows = "Order,Step,Machine,Minutes,Release date|A,10,Saw,30,2027-03-15 07:00"
    rows += "|A,20,Mill 1,10,2027-03-15 07:00|A,20,Mill 2,50,2027-03-15 07:00"
    return tables(folder, {"ops": rows, "pins": f"Order,Step,Machine,Start|{pins}"})


@pytest.mark.parametrize(
    ("pin", "machine", "start", "status"),
    [
        ("A,20,Mill 2,", "Mill 2", 30, "optimal"),
        ("A,20,Mill 2,46461.375", "Mill 2", 120, "optimal"),
        ("", "Mill 1", 30, "optimal"),
        ("a,20,mill 2,2027-03-15 09:00", "Mill 2", 120, "optimal"),
        ("A,20,,2027-03-15 09:00", "Mill 1", 120, "feasible"),
    ],
)
def test_a_table_of_pins_holds_operations(pin, machine, start, status, cli, tmp_path):
    shop, mapping = pinned_shop(tmp_path / "shop", pin), tmp_path / "mapping.toml"
    assert cli("inspect", shop, "--save-mapping", mapping)[0] == 0
    for instance in (read(shop), read(shop, mapping=mapping)):
        plan = solve(instance, "cpsat:10x1")
        assert (*plan.operations[1][2:4], plan.status) == (machine, start, status)


@pytest.mark.parametrize(
    ("pin", "cause"),
    [
        ("A,30,Saw,", "job A has no step"),
        ("Z,10,Saw,", "has no job 'Z'"),
        ("A,20,Saw,", "job A, step 20 is pinned to Saw, but can only use Mill 1 or Mill 2"),
        ("A,20,Mill 1,2027-03-15 07:10", "job A, step 20.*2027-03-15 07:10"),
        ("A,20,Mill 1,|A,20,Mill 2,", "pinned twice"),
    ],
)
def test_a_pin_that_cannot_hold_is_named(pin, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read(pinned_shop(tmp_path / "shop", pin))


@pytest.mark.parametrize(
    ("freeze", "closed", "order"),
    [
        (None, [], "ANBC"),
        ("1h", [], "ABNC"),
        (timedelta(hours=2), [], "ABCN"),
        (120, [(70, 90)], "ABCN"),
    ],
)
def test_the_frozen_zone_keeps_its_order(freeze, closed, order, tmp_path):
    def shop(closed, *more):
        jobs = [{"name": name, "due": 600, "operations": [("Saw", 60)]} for name in "ABC"]
        return Instance([*jobs, *more], clock=True, machines=[{"name": "Saw", "closed": closed}])

    keep = save(solve(shop([]), "nondelay:FIFO"), tmp_path / "plan.json")
    rush = {"name": "N", "due": 0, "operations": [("Saw", 60)]}
    plan = solve(shop(closed, rush), keep=keep, now=30, freeze=freeze, **EXACT)
    assert "".join(row.job for row in sorted(plan.operations, key=lambda row: row.start)) == order


def test_a_freeze_needs_a_plan_and_a_known_unit(tmp_path):
    keep = save(solve(mills(), **EXACT), tmp_path / "plan.json")
    for given, cause in (
        ({"freeze": 1}, "needs --keep"),
        ({"keep": keep, "now": 0, "freeze": "8h"}, "bare number"),
    ):
        with pytest.raises(InputError, match=cause):
            solve(mills(), **given)


def test_the_reports_that_people_hand_on(cli, tmp_path):
    shop = tables(
        tmp_path / "shop",
        {
            "orders": "Order,Product,Quantity,Release date,Due date"
            "|=A,Hinge,10,2027-03-19 13:00,2027-03-22 07:00",
            "routings": "Product,Step,Machine,Minutes per piece,Skill|Hinge,10,Saw,30,Sawing",
            "people": "Person,Skills|Operator 1,Sawing",
            "shifts": "Machine,Days,From,To|All,Mon-Fri,07:00,15:00",
        },
    )
    plan, orders = tmp_path / "plan.xlsx", shop / "dates.csv"
    for _ in range(2):
        assert cli("solve", shop, *FLAGS, "--output", plan, "--orders", orders)[0] == 0
    book = openpyxl.load_workbook(plan)
    for title in ("Dispatch", "Work lists"):
        assert list(book[title].values)[1][-3:] == ("Hinge", 10, datetime(2027, 3, 22, 7))
        assert book[title].sheet_properties.pageSetUpPr.fitToPage
        assert book[title].page_setup.fitToHeight == 0
    weeks = [
        (name, day.day, work.total_seconds() / 3600)
        for name, day, work, *_ in list(book["Load by week"].values)[1:]
    ]
    assert weeks == [
        (name, day, hours) for name in ("Saw", "Operator 1") for day, hours in ((15, 2), (22, 3))
    ]
    assert list(book["Load by week"].values)[2][3:] == (timedelta(hours=40), 7.5)
    expected = ["'=A", "2027-03-19 13:00", "2027-03-22 10:00", "2027-03-22 07:00", "3:00", "yes"]
    assert list(csv.reader(orders.read_text().splitlines()))[1] == expected
