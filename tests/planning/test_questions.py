import json
import random
from datetime import datetime
from itertools import permutations

import pytest

import jsspjax
from jsspjax import InputError, Instance, compare, promise, read, solve, write_schedule
from jsspjax.formats.extending import with_new_order
from tests.formats.workbooks import tables

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
EXACT = "cpsat:10x1"


def earliest_by_brute_force(routes, started, now, deadlines):
    """Every order of the waiting operations, each as early as it can. The new job is the last."""
    waiting = [
        j for j, route in enumerate(routes) for k in range(len(route)) if (j, k) not in started
    ]
    best = float("inf")
    for order in set(permutations(waiting)):
        ends, free, steps = [0] * len(routes), {}, [0] * len(routes)
        for (job, step), end in sorted(started.items(), key=lambda item: item[1]):
            ends[job] = free[routes[job][step][0]] = end
            steps[job] += 1
        for job in order:
            machine, duration = routes[job][steps[job]]
            ends[job] = free[machine] = max(ends[job], free.get(machine, 0), now) + duration
            steps[job] += 1
        if all(end <= deadline for end, deadline in zip(ends, deadlines, strict=False)):
            best = min(best, ends[-1])
    return best


@pytest.mark.parametrize(
    ("method", "seed"),
    [
        *((EXACT, seed) for seed in range(4)),
        *(pytest.param("search:3000it", seed, marks=pytest.mark.slow) for seed in range(30)),
    ],
)
def test_a_promise_is_the_earliest_that_harms_no_one(method, seed, tmp_path):
    rng = random.Random(seed)
    routes = [[(m, rng.randint(1, 9)) for m in rng.sample(range(3), 2)] for _ in range(3)]
    dues, now = [rng.randint(5, 30) for _ in routes], rng.randint(0, 4)
    shop = Instance([{"due": due, "operations": x} for due, x in zip(dues, routes, strict=True)])
    plan = solve(shop, EXACT, objective="tardiness")
    write_schedule(plan, tmp_path / "plan.json")
    answer = promise(
        shop, keep=tmp_path / "plan.json", now=now, product=0, quantity=2, method=method
    )

    started = {(row.job, row.operation): row.end for row in plan.operations if row.start < now}
    deadlines = [max(due, plan.operations[2 * job + 1].end) for job, due in enumerate(dues)]
    routes.append([(machine, 2 * duration) for machine, duration in routes[0]])
    assert answer.completion == earliest_by_brute_force(routes, started, now, deadlines)
    *others, own = answer.solution.schedule.ends[1::2].tolist()
    assert own == answer.completion
    assert all(end <= deadline for end, deadline in zip(others, deadlines, strict=True))


@pytest.fixture
def week(tmp_path):
    sheets = {
        "orders": "Order,Product,Quantity,Release date,Due date"
        "|A,Hinge,60,2027-03-15 07:00,2027-03-15 09:00",
        "routings": "Product,Step,Machine,Setup (min),Minutes per piece|Hinge,10,Saw,0,2"
        "|Gate,10,Saw,10,1|Gate,20,Welder,0,3|Pin,10,Lathe,0,1",
        "bill of materials": "Product,Component,Quantity|Gate,Pin,2",
        "shifts": "Machine,Days,From,To|All,Mon-Fri,07:00,15:00",
    }
    shop = tables(tmp_path / "week", sheets)
    write_schedule(solve(read(shop), EXACT, objective="tardiness"), tmp_path / "plan.xlsx")
    return shop, tmp_path / "plan.xlsx"


def test_a_promise_for_a_product_with_parts_says_who_would_pay(week, cli, tmp_path):
    (shop, plan), answer, promised = week, tmp_path / "answer.json", tmp_path / "promised.csv"
    asked = ("--keep", plan, "--now", "2027-03-15 07:00", "--method", EXACT, "--product", "gate")
    asked += ("--quantity", 10, "--due", "2027-03-15 08:15", "--json", answer, "--output", promised)
    status, output, _ = cli("promise", shop, *asked)
    assert (status, "2027-03-15 08:15 can be met, and 1 other orders pay" in output) == (0, True)
    answer = json.loads(answer.read_text())
    assert (answer["completion"], answer["completion_date"]) == (170, "2027-03-15T09:50:00")
    assert [(payer["order"], payer["delay"]) for payer in answer["payers"]] == [("A", 40)]
    with (shop / "orders.csv").open("a") as orders:
        orders.write("\nNew order,Gate,10,2027-03-15 07:00,")
    assert cli("check", shop, promised)[0] == 0


def test_a_copied_order_takes_the_quantity_that_is_asked_for(write):
    rows = "Order,Step,Machine,Quantity,Time per piece (min)\nA,10,Saw,20,2\nA,20,Drill,10,3\n"
    shop = with_new_order(jsspjax.read(write(rows, "orders.csv")), "B", "A", 30, 0)
    assert [[time for _, time in job] for job in shop.jobs] == [[40, 30], [60, 45]]


def test_times_for_a_whole_lot_are_not_taken_for_another_quantity(write):
    rows = "Order,Step,Machine,Lot time (min)\nA,10,Saw,40\nA,20,Drill,30\n"
    shop = jsspjax.read(write(rows, "orders.csv"))
    assert with_new_order(shop, "B", "A", 1, 0).jobs[1] == shop.jobs[0]
    with pytest.raises(InputError, match=r"nothing of a quantity of 30\. Give a quantity of 1 for"):
        with_new_order(shop, "B", "A", 30, 0)


@pytest.mark.parametrize(
    ("asked", "cause"),
    [
        ({"product": "Door"}, "no product 'Door'"),
        ({"quantity": 0}, "the quantity is a number above 0"),
        ({"name": "a"}, "has an order 'a' already"),
        ({"method": "greedy"}, "search or cpsat"),
        ({"due": "soon"}, "--due 'soon' is no number, nor a date"),
    ],
)
def test_an_enquiry_that_cannot_be_answered_is_refused(week, asked, cause):
    with pytest.raises(InputError, match=cause):
        promise(week[0], keep=week[1], now=0, **{"product": "Hinge", "quantity": 1} | asked)


def with_edits(shop, folder, *edits):
    (folder / "edits.json").write_text(json.dumps({"format_version": 1, "edits": edits}))
    return read(shop, edits=folder / "edits.json")


BREAKDOWN = {"kind": "breakdown", "machine": "saw", "from": "2027-03-15 08:00", "to": "2027-03-15"}
OVERTIME = {"kind": "overtime", "from": "2027-03-15 20:00", "to": "2027-03-15 22:00"}
ORDER = {"kind": "new order", "order": "B", "product": "Hinge", "quantity": 60, "due": "2027-03-15"}
PIN = {"kind": "pin", "order": "A", "step": 10, "start": "2028-03-15 07:00"}


@pytest.mark.parametrize(
    ("edits", "end"),
    [
        ([BREAKDOWN], "2027-03-16 08:00"),
        ([BREAKDOWN, OVERTIME], "2027-03-15 21:00"),
        ([ORDER], "2027-03-15 11:00"),
        ([{"kind": "machine", "machine": "Saw", "count": 2}, ORDER], "2027-03-15 09:00"),
        ([BREAKDOWN, OVERTIME, ORDER], "2027-03-16 08:00"),
        ([PIN], "2028-03-15 09:00"),
        ([PIN, {"kind": "pin", "order": "A", "step": 10}], "2027-03-15 09:00"),
    ],
)
def test_edits_change_the_shop(week, edits, end, tmp_path):
    plan = solve(with_edits(week[0], tmp_path, *edits), EXACT)
    assert max(row.end_date for row in plan.operations) == datetime.fromisoformat(end)


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"kind": "melt"}, "`kind` is one of"),
        (BREAKDOWN | {"machine": "Drill"}, "no machine 'Drill'"),
        (BREAKDOWN | {"to": "2027-03-14"}, "`to` must be after"),
        (BREAKDOWN | {"colour": 1}, "unknown key `colour`"),
        ({"kind": "order", "order": "A", "weight": -1}, "negative"),
        ({"kind": "order", "order": ["A"]}, "a text or a number"),
    ],
)
def test_a_wrong_edit_is_named(week, edit, cause, tmp_path):
    with pytest.raises(InputError, match=f"edit 2: .*{cause}"):
        with_edits(week[0], tmp_path, OVERTIME, edit)


@pytest.mark.parametrize("kind", ["json", "csv", "xlsx"])
def test_plans_side_by_side(week, kind, cli, tmp_path):
    heavier = {"kind": "order", "order": "A", "weight": 2}
    other = solve(
        with_edits(week[0], tmp_path, BREAKDOWN, heavier, ORDER), EXACT, objective="tardiness"
    )
    write_schedule(other, tmp_path / f"other.{kind}")
    status, output, _ = cli("compare", week[1], tmp_path / f"other.{kind}")
    assert status == 0
    assert "A 2027-03-15 09:00 0:00 2027-03-16 08:00 23:00" in " ".join(output.split())
    for second in (other, tmp_path / f"other.{kind}"):
        comparison = compare(week[1], second)
        assert [total["tardiness"] for total in comparison.totals] == [0, other.objective_value]
        assert comparison.orders["B"][0] is None


def test_the_functions_say_what_the_commands_do(week, cli):
    assert jsspjax.inspect(week[0]) + "\n" == cli("inspect", week[0])[1]
    assert jsspjax.explain(*week, job="a") + "\n" == cli("explain", *week, "--job", "a")[1]
