import random

import openpyxl
import pytest

from jsspjax import Instance, Schedule, solve, write_instance, write_schedule
from jsspjax.problem.decoder import schedule_in_order
from jsspjax.problem.instance import problem_of
from jsspjax.problem.lateness import LatenessAnalysis
from tests.shops import WITH_LINKS, random_shop


@pytest.mark.parametrize("seed", range(150))
def test_each_late_orders_causes_add_up_to_its_lateness(seed):
    rng = random.Random(seed)
    features = ["due", *(name for name in WITH_LINKS if rng.random() < 0.6)]
    shop = random_shop(seed, features, jobs=7, length=3, machines=3)
    schedule = schedule_in_order(shop, [rng.random() for _ in range(shop.num_operations)], None)
    ends = schedule.ends[shop.job_offsets[1:] - 1]
    jobs = enumerate(zip(shop.to_dict()["jobs"], ends, strict=True))
    lateness = {i: end - job["due"] for i, (job, end) in jobs if end > job.get("due", end)}
    found = LatenessAnalysis(schedule).late_jobs()
    to_unit = problem_of(shop).scale.to_unit
    assert {late.job: to_unit(sum(c.steps for c in late.causes)) for late in found} == lateness
    assert all(cause.steps > 0 for late in found for cause in late.causes)
    assert all(c.jobs for late in found for c in late.causes if c.kind in ("queue", "component"))


def made_case(*causes):
    """Order A takes 4 on the saw and is due at 4. Each cause makes it 3 later."""
    late = {"name": "A", "due": 4, "operations": [("Saw", 4)]}
    saw, other = {"name": "Saw"}, {"name": "B", "operations": [("Mill", 3)]}
    if "release" in causes:
        late["release"] = 3
    if "closed" in causes:
        saw["closed"] = [(1, 4)]
    if "component" in causes:
        late["after"] = ["B"]
    if "queue" in causes:
        other["operations"] = [("Saw", 3)]
    if "setup" in causes:
        saw["setups"] = [("B", "A", 3)]
    return schedule_in_order(Instance([other, late], machines=[saw]), [0, 1], None)


@pytest.mark.parametrize(
    "causes", [("release",), ("closed",), ("component",), ("queue",), ("queue", "setup")]
)
def test_removing_the_named_cause_makes_the_order_earlier_by_its_share(causes):
    schedule = made_case(*causes)
    (late,) = LatenessAnalysis(schedule).late_jobs()
    assert {cause.kind: cause.steps for cause in late.causes} == dict.fromkeys(causes, 3)
    assert made_case(*causes[:-1]).makespan == schedule.makespan - 3


def test_a_gap_in_a_plan_is_blamed_on_no_other_order():
    shop = Instance([{"due": 4, "operations": [("Saw", 4)]}])
    (late,) = LatenessAnalysis(Schedule(shop, [5])).late_jobs()
    assert [(cause.kind, cause.steps) for cause in late.causes] == [("held", 5)]


def test_the_summary_the_workbook_and_explain_name_the_same_causes(cli, tmp_path):
    jobs = [
        {"name": "=B()", "due": 3, "operations": [("Saw", 3)]},
        {"name": "A", "due": 4, "operations": [("Saw", 4)]},
    ]
    shop, plan = tmp_path / "shop.json", tmp_path / "plan.xlsx"
    write_instance(Instance(jobs), shop)
    _, summary, _ = cli("solve", shop, "--method", "nondelay:EDD", "--output", plan)
    assert "A is 3 late: 3 waiting for Saw behind =B()" in summary
    assert "--objective tardiness" in "".join(summary.splitlines()[:3])
    cells = [cell for row in openpyxl.load_workbook(plan)["Why late"] for cell in row]
    assert {"A", "Saw", "=B()"} <= {cell.value for cell in cells}
    assert all(cell.data_type != "f" for cell in cells)
    assert (
        "3 of that is waiting for Saw behind =B()." in cli("explain", shop, plan, "--job", "a")[1]
    )
    assert "is on time" in cli("explain", shop, plan, "--job", "=B()")[1]
    assert cli("explain", shop, plan, "--job", "C")[0] == 2
    flags = ("--method", "nondelay:EDD", "--objective", "makespan")
    assert "ignores" not in cli("solve", shop, *flags)[1]
    assert "ignores" in summary


def test_explain_follows_a_late_component_down(cli, tmp_path):
    jobs = [
        {"name": "Other", "operations": [("Saw", 5)]},
        {"name": "Leg", "operations": [("Saw", 6)]},
        {"name": "Table", "due": 8, "after": ["Leg"], "operations": [("Bench", 2)]},
    ]
    write_instance(Instance(jobs), tmp_path / "shop.json")
    write_schedule(solve(Instance(jobs), "nondelay:SPT"), tmp_path / "plan.json")
    said = cli("explain", tmp_path / "shop.json", tmp_path / "plan.json")[1]
    assert "5 of that is waiting for its component Leg" in said
    assert "5 waiting for Saw behind Other" in said
