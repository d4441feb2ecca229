"""People, tools, transfer batches and ovens in planners' tables and in benchmark files."""

import csv
import shlex

import pytest

import jsspjax
from tests.formats import samples

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
STEPS = "Job,Step,Machine,Minutes,{}\nA,10,Saw,30,{}\nB,10,Mill,40,{}\n"


@pytest.fixture
def tables(tmp_path):
    def write_tables(**texts):
        (tmp_path / "shop").mkdir(exist_ok=True)
        for name, text in texts.items():
            (tmp_path / "shop" / f"{name}.csv").write_text(text)
        return tmp_path / "shop"

    return write_tables


def best(path, **options):
    return jsspjax.solve(jsspjax.read(path, **options), "cpsat:5x1").makespan


def test_the_reference_cases_have_their_optima_and_their_mappings_read_the_same(
    reference, cli, tmp_path
):
    with (reference / "crews" / "expected.csv").open() as file:
        cases = list(csv.DictReader(file))
    assert len(cases) == 16
    for case in cases:
        folder, flags = reference / "crews" / case["folder"], shlex.split(case["flags"])
        options, mapping = {"now": flags[1]} if flags else {}, tmp_path / f"{case['folder']}.toml"
        assert best(folder, **options) == float(case["best_value"]), case["folder"]
        assert cli("inspect", folder, *flags, "--save-mapping", mapping)[0] == 0
        assert jsspjax.read(folder, mapping=mapping, **options) == jsspjax.read(folder, **options)


@pytest.mark.parametrize("heading", ["Operator", "Worker", "Employee", "Tool", "Fixture", "Mould"])
def test_one_person_or_tool_does_one_thing_at_a_time_unless_ignored(heading, tables):
    folder = tables(operations=STEPS.format(heading, "X1", "X1"))
    assert (best(folder), best(folder, ignore=[heading])) == (70, 40)


@pytest.mark.parametrize(
    ("columns", "others", "cause"),
    [
        (("Skill", "Sawing", "Welding"), {"people": "Person,Skills\nP1,Sawing\n"}, "Welding"),
        (("Tool", "Die 1", "Die 9"), {"tools": "Tool,Count\nDie 1,1\n"}, "Die 9"),
        (("Operators needed", 1, 3), {"people": "Person\nP1\nP2\n"}, "3"),
        (("Mass (kg)", 5, 500), {"machines": "Machine,Load capacity (kg)\nMill,100\n"}, "500"),
    ],
)
def test_what_nobody_can_do_is_refused_with_its_order_step_and_cell(columns, others, cause, tables):
    with pytest.raises(jsspjax.InputError) as refusal:
        jsspjax.read(tables(operations=STEPS.format(*columns), **others))
    assert all(part in str(refusal.value) for part in (cause, "B", "step 10", "line 3")), (
        refusal.value
    )


def test_a_late_order_waits_for_someone_with_the_skill(tables, cli, tmp_path):
    steps = "Job,Machine,Minutes,Skill,Due\nA,Booth 1,30,Welding,30\nB,Booth 2,40,Welding,40\n"
    folder = tables(operations=steps, people="Person,Skills\nP1,Welding\nP2,Sawing\n")
    cli(
        "solve",
        folder,
        "--method",
        "cpsat:2x1",
        "--objective",
        "tardiness",
        "--output",
        tmp_path / "plan.csv",
    )
    assert (
        "waiting for someone for Welding (P1) behind A"
        in cli("explain", folder, tmp_path / "plan.csv")[1]
    )


def test_the_file_of_workers_has_a_time_for_each_pair(write):
    shop = jsspjax.read(write(samples.WITH_WORKERS, "workers.fjs"))
    options = shop.to_dict()["jobs"][0]["operations"][0]["options"]
    assert [option["duration"] for option in options] == [3, 4, 6]
    assert jsspjax.solve(shop, "cpsat:2x1").makespan == 9


def test_the_file_of_ovens_shares_a_load_within_a_family(write):
    shop = jsspjax.read(write(samples.WITH_OVENS, "ovens.txt"))
    solution = jsspjax.solve(shop, "cpsat:2x1", objective="tardiness")
    assert (solution.objective_value, shop.num_operations) == (0, 3)
    assert solution.operations[0].start == solution.operations[2].start == 1
