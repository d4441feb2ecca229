"""An export that may be misread never looks like a sound plan, and no input is written over."""

import csv
import io
import json
import os
import shlex
import zipfile
from datetime import datetime

import pytest
from openpyxl import Workbook, load_workbook

import jsspjax
from jsspjax.problem.instance import reading_of
from tests.formats import styles

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
STEPS = "Job,Step,Machine,Minutes,{}\nA,1,Saw,30,{}\nB,1,Saw,40,{}\n"
ROUTINGS = "Product,Step,Machine,Minutes per piece\nPeg,1,Saw,2\n"
ORDERS = "Order,Product,Quantity\nA,Peg,10\n"
RULE = ("--method", "cpsat:2x1")


def test_the_reference_misreads_are_right_or_named(reference, cli, tmp_path):
    with (reference / "misreads" / "expected.csv").open() as file:
        cases = list(csv.DictReader(file))
    for case in cases:
        folder, flags = reference / "misreads" / case["folder"], shlex.split(case["flags"])
        status, output, error = cli("solve", folder, *flags, *RULE)
        if case["best_value"] == "refuse":
            assert status and case["must_mention"] in error, case["folder"]
        else:
            options, mapping = {"now": flags[1]} if flags else {}, tmp_path / f"{folder.name}.toml"
            shop = jsspjax.read(folder, **options)
            assert jsspjax.solve(shop, RULE[1]).makespan == float(case["best_value"]), folder.name
            assert case["must_mention"] in f"{output} {shop.job_labels}", folder.name
            assert "in doubt" not in output, folder.name
            cli("inspect", folder, *flags, "--save-mapping", mapping)
            assert jsspjax.read(folder, mapping=mapping, **options) == shop, folder.name


@pytest.mark.parametrize(
    ("column", "is_in_doubt"),
    [
        (("Soak (min)", 5, 5), True),
        (("Customs cleared", "2027-03-15", "2027-03-18"), True),
        (("Outsourced", "yes", "no"), True),
        (("Revision", "A", "B"), True),
        (("Zork", 3, 7), True),
        (("Due date (original)", "2027-03-15", "2027-03-18"), True),
        (("Zork", 3, 3), False),
        (("Weight (kg)", 3, 7), False),
        (("Soak (min)", 0, 0), False),
        (("Revision", "A", "A"), False),
        (("Price", 5, 7), False),
        (("Created", "2027-03-15", "2027-03-18"), False),
        (("Remark", "yes", "no"), False),
    ],
)
def test_an_unused_column_is_harmless_or_in_doubt_until_it_is_settled(column, is_in_doubt, write):
    path = write(STEPS.format(*column), "steps.csv")
    assert jsspjax.solve(jsspjax.read(path), RULE[1]).status == (
        "feasible" if is_in_doubt else "optimal"
    )
    assert [column[0] in doubt for doubt in reading_of(jsspjax.read(path)).doubts] == [
        True
    ] * is_in_doubt
    assert not reading_of(jsspjax.read(path, ignore=[column[0]])).doubts


@pytest.mark.parametrize(
    "seeds", [range(40), pytest.param(range(40, 1000), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_a_shop_in_a_random_style_is_read_rightly_or_its_trouble_is_named(seeds, tmp_path):
    outcomes = {seed: styles.outcome(seed, tmp_path / str(seed)) for seed in seeds}
    assert {s: x for s, x in outcomes.items() if x not in ("same", "in doubt", "refused")} == {}
    assert list(outcomes.values()).count("same") > len(seeds) / 3


def test_a_file_name_that_is_not_utf8_gives_a_mapping_that_is_read_back(write, cli, tmp_path):
    write(ORDERS, "orders.csv")
    (tmp_path / os.fsdecode(b"routings\xe4.csv")).write_text(ROUTINGS)
    assert cli("inspect", tmp_path, "--save-mapping", tmp_path / "ours.toml")[0] == 0
    assert jsspjax.read(tmp_path, mapping=tmp_path / "ours.toml").durations.tolist() == [20]


def test_a_formula_with_a_prefix_and_no_value_is_refused(reference):
    with pytest.raises(jsspjax.InputError, match="formula that was saved without its value"):
        jsspjax.read(reference / "faults" / "prefixed_formula.xlsx")


def test_a_doubt_comes_first_in_all_that_is_written(write, cli, tmp_path):
    path, plan = write(STEPS.format("Soak (min)", 5, 9), "steps.csv"), tmp_path / "plan"
    outputs = ("--output", f"{plan}.json", "--output", f"{plan}.xlsx", "--gantt", f"{plan}.html")
    _, output, _ = cli("solve", path, *RULE, *outputs)
    assert output.startswith("in doubt:    column 'Soak (min)'") and "optimal" not in output
    assert "Soak" in json.loads(plan.with_suffix(".json").read_text())["doubts"]
    assert load_workbook(f"{plan}.xlsx").sheetnames[0] == "Doubts"
    assert "Soak (min)" in plan.with_suffix(".html").read_text()
    assert cli("check", path, f"{plan}.xlsx")[0] == 0
    cli("inspect", path, "--save-mapping", tmp_path / "ours.toml")
    assert "(optimal)" in cli("solve", path, *RULE, "--mapping", tmp_path / "ours.toml")[1]


def test_no_input_is_written_over_and_a_plan_beside_it_is_no_input(write, cli, tmp_path):
    write(ROUTINGS, "routings.csv")
    orders, shop = write(ORDERS, "orders.csv"), jsspjax.read(tmp_path)
    status, _, error = cli("solve", tmp_path, *RULE, "--output", orders)
    assert status and "never overwritten" in error and orders.read_text() == ORDERS
    for name in ("plan.csv", "plan.xlsx", "plan.json") * 2:
        assert cli("solve", tmp_path, *RULE, "--output", tmp_path / name)[0] == 0
    again = jsspjax.read(tmp_path)
    assert again == shop and not reading_of(again).unused
    mapping = write("# corrected", "ours.toml")
    assert "--force" in cli("inspect", tmp_path, "--save-mapping", mapping)[2]
    assert mapping.read_text() == "# corrected"
    assert cli("inspect", tmp_path, "--save-mapping", mapping, "--force")[0] == 0


def test_an_empty_table_is_a_failed_export_unless_it_is_of_downtime(write, cli, tmp_path):
    write(ROUTINGS, "routings.csv")
    write(ORDERS, "orders.csv")
    write("Machine,From,To\nSaw,0,5\n", "downtime.csv")
    cli("inspect", tmp_path, "--save-mapping", tmp_path / "ours.toml")
    write("Machine,From,To\n", "downtime.csv")
    assert (
        jsspjax.solve(jsspjax.read(tmp_path, mapping=tmp_path / "ours.toml"), RULE[1]).makespan
        == 20
    )
    write("", "shifts.csv")
    assert "'shifts' is empty" in reading_of(jsspjax.read(tmp_path)).doubts[0]
    write("Machine,From,To\nSaw,0,5\n", "downtime.csv")
    write("Order,Product,Quantity\n", "orders.csv")
    with pytest.raises(jsspjax.InputError, match="'orders' has no rows"):
        jsspjax.read(tmp_path)


def test_a_shift_that_closes_a_machines_weekdays_is_named(write, tmp_path):
    write(STEPS.format("Remark", "", ""), "steps.csv")
    write("Machine,Days,From,To\nAll,Mon-Fri,08:00,16:00\nSaw,Sat,08:00,12:00\n", "shifts.csv")
    with pytest.warns(jsspjax.InputWarning, match="Saw works only its own shifts"):
        jsspjax.read(tmp_path, now="2027-03-15")


def workbook_with(rows, path, replacing=(b"", b"")):
    book, saved = Workbook(), io.BytesIO()
    for row in [("Job", "Machine", "Duration", "Due"), *rows]:
        book.active.append(row)
    book.active["D2"].number_format = "mm-dd-yy"
    book.save(saved)
    with zipfile.ZipFile(saved) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            target.writestr(
                name, source.read(name).replace(b"<v />", b"<v></v>").replace(*replacing)
            )
    return path


def test_what_other_programs_store_in_a_workbook_is_not_misread(tmp_path):
    path, due = tmp_path / "book.xlsx", datetime(2027, 3, 16)
    with pytest.raises(jsspjax.InputError, match="formula that was saved without its value"):
        jsspjax.read(workbook_with([("A", "Saw", "=2*3", due)], path, (b"<v></v>", b"<v>0</v>")))
    rows, now = [("A", "Saw", 5, due), ("B", "Saw", 5)], "2027-03-15"
    clean = jsspjax.read(workbook_with(rows, path), now=now)
    east_asian = workbook_with(rows, path, (b'numFmtId="14"', b'numFmtId="31"'))
    assert jsspjax.read(east_asian, now=now) == clean
    rows[1] = ("B", "Saw!", 5)
    assert jsspjax.read(workbook_with(rows, path, (b"Saw!", b"Saw_x000D_")), now=now) == clean
