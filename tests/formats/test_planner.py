import csv
import io
import json
import random
import zipfile
from datetime import date, datetime, time

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

import jsspjax
from jsspjax import InputError, Instance, read, solve
from jsspjax.formats.planner import columns
from jsspjax.problem.instance import problem_of, reading_of
from tests.formats.workbooks import MONDAY, SHEETS, book

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")


def folder(tmp_path, sheets, *, encoding="utf-8", delimiter=",", spell=str, title=False):
    path = tmp_path / "tables"
    path.mkdir(exist_ok=True)
    for name, rows in sheets.items():
        text = io.StringIO()
        rows = [["" if cell is None else spell(cell) for cell in row] for row in rows]
        rows = [["Export of week 11"], [], *rows[:2], [], *rows[2:]] if title else rows
        csv.writer(text, delimiter=delimiter).writerows(rows)
        (path / f"{name}.csv").write_bytes(text.getvalue().encode(encoding))
    return path


def table(tmp_path, text, **options):
    (tmp_path / "shop.csv").write_text(text.replace(";;", "\n") + "\n", encoding="utf-8")
    return read(tmp_path / "shop.csv", **options)


def route(instance, job=0):
    operations = instance.to_dict()["jobs"][job]["operations"]
    return [
        [(o["machine"], o["duration"]) for o in step.get("options", [step])] for step in operations
    ]


def test_the_template_is_read_as_it_says(tmp_path):
    shop = read(book(tmp_path, SHEETS))
    jobs, machines, resources = shop.to_dict().values()
    machines = {machine["name"]: machine for machine in machines}
    assert (shop.origin, shop.job_labels) == (MONDAY, ("A-1001", "A-1002", "A-1003", "A-1004"))
    assert route(shop, 1) == [
        [("Lathe 1", 264), ("Lathe 2", 308)],
        [("Oven", 120)],
        [("Booth", 58)],
        [("Bench", 37)],
    ]
    assert (jobs[3]["release"], jobs[3]["due"], jobs[3]["weight"]) == (1440, 4 * 1440 + 480, 3)
    assert jobs[0]["operations"][2]["wait"] == 240
    assert (machines["Bench"]["count"], machines["Oven"]["capacity"]) == (2, 50)
    cut, bend, coat, _ = jobs[0]["operations"]
    assert (cut["transfers"], coat["pauses"], jobs[1]["operations"][1]["size"]) == (4, False, 16)
    assert bend["needs"] == [{"any": ["Operator 1", "Operator 3"]}, "Die 4"]
    assert resources[1] == {"name": "Operator 2", "closed": [[1440, 1740]]}
    assert machines["Press"]["closed"][:4] == [[300, 330], [510, 1560], [1740, 1770], [1950, 4320]]
    assert machines["Laser"]["closed"][:2] == [[900, 1380], [2340, 4260]]
    assert {"from": "red", "to": "grey", "duration": 45} in machines["Booth"]["setups"]
    assert (reading_of(shop).unused, problem_of(shop).left_out) == ([], ())


def spelt(pattern, decimal=".", case=str):
    def spell(cell):
        if isinstance(cell, date):
            return f"{cell:{pattern if isinstance(cell, datetime) else pattern.split(' ')[0]}}"
        return str(cell).replace(".", decimal) if isinstance(cell, float) else case(str(cell))

    return spell


@pytest.mark.parametrize(
    "saved",
    [
        {},
        {"encoding": "utf-16", "delimiter": "\t", "title": True},
        {"encoding": "utf-8-sig", "delimiter": ";", "spell": spelt("%d.%m.%Y %H:%M", ",")},
        {"spell": spelt("%m/%d/%y %I:%M %p"), "title": True},
        {"spell": spelt("%d-%b-%Y %H:%M:%S")},
        {"spell": spelt("%Y/%m/%d %H:%M", case=str.upper)},
    ],
)
def test_the_same_tables_saved_in_other_ways_are_the_same_shop(tmp_path, saved):
    clean, other = read(book(tmp_path, SHEETS)), read(folder(tmp_path, SHEETS, **saved))
    assert other.origin == clean.origin
    assert json.dumps(other.to_dict()).lower() == json.dumps(clean.to_dict()).lower()


def test_tables_in_a_zip_are_one_shop_and_other_files_are_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for path in folder(
            tmp_path, SHEETS | {"Buffers": [["Buffer", "Room"], ["B1", 2]]}
        ).iterdir():
            archive.write(path, f"week/{path.name}")
    shop = read(tmp_path / "all.zip")
    assert shop == read(book(tmp_path, SHEETS))
    assert problem_of(shop).left_out == ("file 'week/Buffers.csv'",)


def random_tables(seed):
    draw, jobs, machines = random.Random(seed), [], {}
    orders = [["Job", "Release", "Due", "Weight"]]
    steps = [["Job", "Step", "Machine", "Duration", "Wait", "Family", "Fixed start"]]
    for number in range(draw.randint(1, 5)):
        job = {"name": f"J{number}", "release": draw.randint(0, 9), "operations": []}
        job |= {"due": draw.choice([None, 12.5, 40]), "weight": draw.randint(1, 3)}
        orders.append([job[key] for key in ("name", "release", "due", "weight")])
        for step in range(draw.randint(1, 4)):
            start = 10 if number == step == 0 and draw.random() < 0.5 else None
            names = draw.sample(["Saw", "Mill", "Oven"], 1 if start else draw.randint(1, 3))
            options = [(name, draw.randint(0, 90) / 10) for name in names]
            more = {"wait": draw.choice([0, 2]), "family": draw.choice("ab"), "start": start}
            job["operations"].append({"options": options, **more})
            steps += [[job["name"], step + 1, *option, *more.values()] for option in options]
            machines |= {name: {"name": name} for name in names}
        jobs.append(job)
    counts, closed = [["Machine", "Count"]], [["Machine", "From", "To"]]
    setups = [["Machine", "From", "To", "Duration"]]
    for name, machine in machines.items():
        begin = draw.randint(0, 30)
        machine |= {"count": draw.randint(1, 3), "closed": [(begin, begin + 3)]}
        machine["setups"] = [("a", "b", draw.randint(1, 5)), ("b", "a", 0.5)]
        counts.append([name, machine["count"]])
        closed.append([name, begin, begin + 3])
        setups += [[name, *setup] for setup in machine["setups"]]
    sheets = {"Jobs": orders, "Steps": steps, "Machines": counts, "Downtime": closed}
    return Instance(jobs, machines=machines.values()), sheets | {"Changeovers": setups}


@pytest.mark.parametrize("seed", range(20))
def test_any_shop_written_as_tables_is_read_back(tmp_path, seed):
    shop, sheets = random_tables(seed)
    assert read((book if seed % 2 else folder)(tmp_path, sheets)).to_dict() == shop.to_dict()


@pytest.mark.parametrize(
    ("role", "headings"),
    [
        ("step", "OprSeq,OPERATION_SEQUENCE,operationno,OpNo*,Activity"),
        ("machine", "work_centre_id,required_machine_type,Usable_Machines,WORKCTR"),
        ("piece-time", "minutes_per_unit,run_hours_per_unit,Time (min/pc),CYCLETIME"),
        ("duration", "PlannedRunTime,Expected Duration,processing time [h]"),
        ("setup", "setup_minutes,setup_hours_per_batch,PlannedSetTime,Set-up (h)"),
        ("quantity", "Qty,Pieces,duequantity,Order Qty.,LOT SIZE"),
        ("due", "due_minute,DateRequired,Delivery date,DEADLINE"),
        ("product", "product_id,PartNo,skuid"),
        ("family", "setup_changeover_family,Colour"),
    ],
)
def test_headings_are_known_by_their_words(role, headings):
    assert [text for text in headings.split(",") if columns.rank(text, role) is None] == []
    others = ("Weight (kg)", "Scrap quantity", "Due diligence", "Setup cost")
    assert all(columns.rank(text, other) is None for text in others for other in (role, "weight"))


HEAD = "Job,Step,Machine,Duration"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Job,Operation,Machine,Time;;A,Cut 9 mm,X,1;;A,Drill 4 mm,Y,2", [[("X", 1)], [("Y", 2)]]),
        (f"{HEAD};;A,2.10,Y,2;;A,2.9,X,1", [[("X", 1)], [("Y", 2)]]),
        (f"{HEAD};;A,1.5,Y,2;;A,1.25,X,1", [[("X", 1)], [("Y", 2)]]),
        (f"{HEAD};;A,1,Mill A|Mill B,2", [[("Mill A", 2), ("Mill B", 2)]]),
        (f"{HEAD};;A,1,M1|M2,3|4", [[("M1", 3), ("M2", 4)]]),
        (f"{HEAD};;A,1,CNC,2;;;;Machines;;No,Name,Type;;1,X,CNC;;2,Y,CNC", [[("X", 2), ("Y", 2)]]),
        (f"{HEAD};;A,1,[4 7],2", [[(4, 2), (7, 2)]]),
        (f"{HEAD};;A,1,Cut/Weld,2", [[("Cut/Weld", 2)]]),
        (f"{HEAD},Alt machine;;A,1,X,2,Y", [[("X", 2), ("Y", 2)]]),
        (f"{HEAD},UoM;;A,1,X,90,s;;A,2,Y,0.1,h", [[("X", 1.5)], [("Y", 6)]]),
        ("Job,Machine,Sec per piece,Qty,Setup (h);;A,X,7,30,0.5", [[("X", 33.5)]]),
        (f"{HEAD},Qty;;A,1,X,2,30", [[("X", 2)]]),
        (f"{HEAD},Status;;A,1,X,,Done;;A,2,Y,3,Released", [[("Y", 3)]]),
        ("jobs = [  # by hand;; [(2, 1), (0, 4)],;;];;import os", [[(2, 1)], [(0, 4)]]),
        ("Ops = [ [ <2,1> <0,4> ] ];", [[(2, 1)], [(0, 4)]]),
        ("dur = [| 1, 4 |]; machine = [| 2, 0 |];", [[(2, 1)], [(0, 4)]]),
        ('{"Gate": [[2, 1], [0, 4]]}', [[(2, 1)], [(0, 4)]]),
    ],
)
def test_the_first_route(tmp_path, text, expected):
    assert route(table(tmp_path, text)) == expected


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (f"{HEAD};;A,1,M1+M2,4", {}, "several machines at once"),
        (f"{HEAD};;A,1,#REF!,4", {}, "spreadsheet error #REF!"),
        (f"{HEAD},Due date;;A,1,X,4,03/04/2027", {}, "--dates day-first"),
        (f"{HEAD},Due date;;A,1,X,4,31/02/2027", {}, "line 2.*is not a date"),
        (f"{HEAD},Due;;A,1,X,4,soon", {}, "--ignore 'Due'"),
        (f"{HEAD};;A,1,X,4", {"ignore": ["Nothing"]}, "no column or sheet 'Nothing'"),
        (f"{HEAD};;A,1,X,4", {"columns": {"colour": "Job"}}, "no role 'colour'"),
        ("Job,Machine,Cycle time,Qty;;A,X,1,1e12", {}, "past the limit"),
        ("Job,Machine,Cycle time,Qty;;A,X,1,2;;B,X,1,", {}, "line 3.*quantity is missing"),
        ("jobs = [[(0, __import__('os').getpid())]]", {}, "no instance"),
    ],
)
def test_what_is_refused_names_its_cause(tmp_path, text, options, cause):
    with pytest.raises(InputError, match=cause):
        table(tmp_path, text, **options)


def test_flags_correct_a_guess_and_ignore_gives_the_textbook_shop(tmp_path):
    text = f"{HEAD},Qty,Priority,Due;;A,10,X,2,30,1,9;;B,10,X,2,1,3,9"
    assert [job.get("weight", 1) for job in table(tmp_path, text).jobs] == [3, 1]
    other = table(tmp_path, text, columns={"weight": "Priority", "piece-time": "Duration"})
    assert ([job.get("weight", 1) for job in other.jobs], other.durations.tolist()) == (
        [1, 3],
        [60, 2],
    )
    assert table(tmp_path, text, ignore=["priority", "Due"]).jobs == [[("X", 2)], [("X", 2)]]
    grid = "0 5 1 7;;1 6 0 8;;2 1 2 2"
    assert table(tmp_path, grid, layout="jobs-in-columns").jobs[1] == [(1, 7), (0, 8), (2, 2)]


@pytest.mark.parametrize(
    ("text", "named"),
    [(f"{HEAD},Max wait;;A,1,X,4,9", "Max wait"), ("1 2;;0 1 1 3;;# due dates;;9", "due dates")],
)
def test_an_unused_constraint_is_named_and_costs_the_proof(tmp_path, text, named):
    with pytest.warns(jsspjax.InputWarning, match=named):
        shop = table(tmp_path, text)
    solution = solve(shop, "nondelay:MWKR")
    assert (solution.makespan, solution.lower_bound, solution.status) == (4, 4, "feasible")


@pytest.mark.parametrize(
    ("page", "names"),
    [("gbk", "车床 铣床 钻床 磨床"), ("gbk", "捕哗 蔡禾"), ("cp949", "선반 밀링 드릴 연삭")],
)
def test_chinese_and_korean_code_pages(tmp_path, page, names):
    rows = "".join(f"A,{step},{name},1\n" for step, name in enumerate(names.split()))
    (tmp_path / "shop.csv").write_bytes(f"{HEAD}\n{rows}".encode(page))
    assert [machine for machine, _ in read(tmp_path / "shop.csv").jobs[0]] == names.split()


@pytest.mark.parametrize("is_1904", [False, True])
def test_long_clock_times_and_dates_in_both_date_systems(tmp_path, is_1904):
    workbook = openpyxl.Workbook()
    if is_1904:
        workbook.epoch = CALENDAR_MAC_1904
    workbook.active.append([*HEAD.split(","), "Release date"])
    for step, days in enumerate([0.25, 1.5, 59.5, 60.5, 400]):
        workbook.active.append(["A", step, "X", days, MONDAY])
        workbook.active.cell(step + 2, 4).number_format = "h:mm"
    workbook.save(tmp_path / "shop.xlsx")
    shop = read(tmp_path / "shop.xlsx")
    assert (shop.origin, (shop.durations / 1440).tolist()) == (MONDAY, [0.25, 1.5, 59.5, 60.5, 400])


def test_a_formula_without_its_value_is_named_only_where_it_is_used(tmp_path):
    workbook = openpyxl.Workbook()
    for row in ([*HEAD.split(","), "Cost"], ["A", 1, "X", 4, "=D2*9"]):
        workbook.active.append(row)
    workbook.save(tmp_path / "shop.xlsx")
    assert read(tmp_path / "shop.xlsx").jobs == [[("X", 4)]]
    with pytest.raises(InputError, match=r"E2.*saved without its value"):
        read(tmp_path / "shop.xlsx", duration_column="Cost")


def test_times_headed_by_machine(tmp_path):
    routes, times = (
        [["Job", "Op1", "Op2"], ["A", "Mill", "Saw"]],
        [["Job", "Saw", "Mill"], ["A", 3, 8]],
    )
    path = book(tmp_path, {"Routing": routes, "Times": times})
    assert read(path).jobs == [[("Mill", 8), ("Saw", 3)]]
    assert read(path, layout="times-by-step").jobs == [[("Mill", 3), ("Saw", 8)]]


def test_night_shifts_groups_and_a_matrix_of_changeovers(tmp_path):
    sheets = {
        "Work": [
            ["Job", "Machine type", "Hours", "Colour"],
            ["A", "CNC", 1, "red"],
            ["B", "CNC", 1, "blue"],
        ],
        "Machines": [["Machine", "Type"], ["C1", "CNC"], ["C2", "CNC"]],
        "Shifts": [["Weekday", "Start", "End"], ["Sun-Thu", time(22), time(6)]],
        "Changeovers (min)": [["From", "red", "blue"], ["red", 0, 5], ["blue", 9, 0]],
    }
    shop = read(book(tmp_path, sheets), now="2027-03-15")
    first = shop.to_dict()["machines"][0]
    assert route(shop) == [[("C1", 60), ("C2", 60)]]
    assert (first["closed"][0], [s["duration"] for s in first["setups"]]) == ([360, 1320], [9, 5])


def test_an_export_with_routing_numbers_date_numbers_and_shifts_beside_machines(tmp_path):
    sheets = {
        "orders": [
            ["order_id", "skuid", "qty", "release_date", "due_date"],
            [7, "P", 3, 20270315, 46461.5],
        ],
        "routings": [
            ["routing_id", "product_id", "work_centre_id", "minutes_per_unit"],
            ["R1", "P", "W", 4],
        ],
        "work_centres": [
            ["work_centre_id", "machine_count", "shift_start", "shift_end"],
            ["W", 2, "6:00", "14:00"],
        ],
    }
    shop = read(folder(tmp_path, sheets))
    (job,), (machine,) = shop.to_dict().values()
    assert (shop.origin, job["due"], route(shop)) == (datetime(2027, 3, 15), 720, [[("W", 12)]])
    assert (machine["count"], machine["closed"][:2]) == (2, [[0, 360], [840, 1800]])


def test_dates_saved_as_numbers_and_a_row_with_only_a_set_up(tmp_path):
    with pytest.warns(jsspjax.InputWarning, match="line 2.*only its set-up"):
        shop = table(tmp_path, "Job,Machine,Minutes,Setup (min),Release date;;A,X,,5,46461.25")
    assert (shop.origin, route(shop)) == (datetime(2027, 3, 15, 6), [[("X", 5)]])


def test_far_dates_build_no_long_calendar(tmp_path):
    def with_date(column):
        orders = [list(row) for row in SHEETS["Orders"]]
        orders[1][column] = date(9999, 12, 31)
        return read(book(tmp_path, SHEETS | {"Orders": orders}))

    assert max(map(len, problem_of(with_date(4)).shop.closed)) < 500
    with pytest.raises(InputError, match=r"job A-1001.*limit of the calendar"):
        solve(with_date(3), "random")
