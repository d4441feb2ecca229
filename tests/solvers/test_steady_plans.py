import random
from datetime import timedelta
from itertools import combinations

import numpy as np
import openpyxl
import pytest

from jsspjax import InputError, Instance, read, solve, write_schedule
from jsspjax.problem.steadiness import EarlierOrder
from tests.formats.workbooks import MONDAY, SHEETS, book, tables
from tests.shops import WITH_LINKS, random_shop

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")
SEARCH = "search:4000it"


def disturbed(solution):
    return [change.operation for change in solution.changes if change.kind in ("machine", "order")]


@pytest.mark.parametrize("seed", range(30))
def test_the_undisturbed_are_the_most_that_keep_their_machine_and_order(seed):
    rng = np.random.default_rng(seed)
    before, after = rng.integers(2, size=(2, 7))
    times = rng.permutation(7)

    def keeps_its_order(chosen):
        pairs = combinations(chosen, 2)
        is_in_order = all(times[a] < times[b] for a, b in pairs if after[a] == after[b])
        return is_in_order and all(before[i] == after[i] for i in chosen)

    most = max(n for n in range(8) for own in combinations(range(7), n) if keeps_its_order(own))
    found = EarlierOrder(before, np.arange(7), 1).disturbed(times, after)
    assert (7 - found.sum(), keeps_its_order(np.flatnonzero(~found))) == (most, True)


@pytest.mark.parametrize("kind", ["json", "csv", "xlsx"])
@pytest.mark.parametrize("seed", range(8))
def test_with_no_change_even_a_poor_plan_stays_as_it_is(seed, kind, tmp_path):
    shop = random_shop(seed, WITH_LINKS[: 2 + seed] + WITH_LINKS[-1:], jobs=6, length=3, machines=3)
    first = solve(shop, "cpsat:5", objective="flow-time")
    write_schedule(first, tmp_path / f"plan.{kind}")
    now = random.Random(seed).randint(0, first.makespan)
    again = solve(shop, SEARCH, keep=tmp_path / f"plan.{kind}", now=now)
    if kind == "csv":
        # Such a file does not say what it was planned for.
        assert (again.operations, again.changes) == (first.operations, ())
    again = solve(shop, SEARCH, keep=tmp_path / f"plan.{kind}", now=now, objective="flow-time")
    assert (again.operations, again.changes) == (first.operations, ())


def queue(*more):
    """At first, the saw does the long order before the short one."""
    jobs = [("Runs", 2), ("Long", 9), ("Short", 1), *more]
    return Instance([{"name": name, "operations": [("Saw", length)]} for name, length in jobs])


@pytest.fixture
def long_first(tmp_path):
    write_schedule(solve(queue(), "nondelay:FIFO"), tmp_path / "plan.csv")
    return {"keep": tmp_path / "plan.csv", "now": 1, "objective": "flow-time"}


@pytest.mark.parametrize("method", [SEARCH, "cpsat:10", "nondelay:SPT"])
@pytest.mark.parametrize(("cost", "moves"), [(0, 1), (7, 1), (9, 0)])
def test_an_operation_moves_only_if_that_saves_more_than_it_costs(long_first, method, cost, moves):
    again = solve(queue(("New", 20)), method, move_cost=cost, **long_first)
    assert (len(disturbed(again)), again.objective_value) == (moves, 57 - 8 * moves)
    assert again.schedule.starts[0] == 0


@pytest.mark.parametrize("cost", [-1, float("nan"), "much"])
def test_a_move_cost_is_a_number_and_needs_a_plan(long_first, cost):
    with pytest.raises(InputError, match="move cost"):
        solve(queue(), move_cost=cost, **long_first)
    with pytest.raises(InputError, match="--keep"):
        solve(queue(), move_cost=1)


def test_progress_in_the_data_goes_before_the_plan(tmp_path):
    def export(name, *rows):
        rows = "|".join(("Order,Step,Machine,Qty,Min per piece,Qty done,Status", *rows))
        return read(tables(tmp_path / name, {"Steps": rows}))

    names = ("Finished,1,Saw,10,1", "Partly,1,Mill,10,2", "Forgotten,1,Drill,10,3")
    first = solve(export("monday", *(f"{name},0,Open" for name in names)), "nondelay:SPT")
    write_schedule(first, tmp_path / "plan.json")
    progress = (",10,Finished", ",4,In progress", ",0,Not started")
    shop = export("tuesday", *map("".join, zip(names, progress, strict=True)))
    again = solve(shop, SEARCH, keep=tmp_path / "plan.json", now=5)
    times = {row.job: (row.start, row.end) for row in again.operations}
    assert times == {"Partly": (5, 17), "Forgotten": (5, 35)}


@pytest.mark.slow
def test_the_workbook_lists_what_changed(cli, tmp_path):
    first, second = tmp_path / "first.xlsx", tmp_path / "second.xlsx"
    flags = ("--objective", "tardiness", "--method", "cpsat:10")
    assert cli("solve", book(tmp_path, SHEETS), *flags, "--output", first)[0] == 0
    now = MONDAY + timedelta(hours=2)
    later = SHEETS | {"Orders": [*SHEETS["Orders"], ["=Rush", "Cover", 5, now, now, 9, "open"]]}
    flags += ("--keep", first, "--now", now.isoformat(), "--output", second)
    assert "a move costs" in cli("solve", book(tmp_path, later, "later.xlsx"), *flags)[1]
    cells = [cell for row in openpyxl.load_workbook(second)["Changes"] for cell in row]
    assert [cell.data_type for cell in cells if cell.value == "=Rush"] == ["s"] * 4


def test_a_plan_that_does_not_fit_is_named_and_never_overwritten(cli, write, long_first):
    plan, before = long_first["keep"], long_first["keep"].read_bytes()
    shop = write("Job,Machine,Duration\nRuns,Mill,2\nLong,Saw,9\nShort,Saw,1\n", "shop.csv")
    status, _, error = cli("solve", shop, "--keep", plan, "--now", 1, "--output", plan)
    assert (status, "Runs" in error, plan.read_bytes()) == (2, True, before)
