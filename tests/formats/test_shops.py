import csv
import json
import warnings

import pytest

import jsspjax
from jsspjax import InputError, Instance, read, solve
from jsspjax.cli.main import main
from jsspjax.planning.summary import reading_lines
from jsspjax.problem.instance import reading_of, shop_of

SHOP = {
    "jobs": [
        {
            "name": "Axle",
            "release": 1,
            "due": 9.5,
            "weight": 2,
            "operations": [
                {"machine": "Saw", "duration": 1, "start": 2, "wait": 3, "name": "Cut"},
                {"options": [["Saw", 4], ["Mill", 2]], "family": "red"},
            ],
        }
    ],
    "machines": [{"name": "Mill", "count": 2, "closed": [[4, 7]], "setups": [["red", "red", 1]]}],
}


def changed(old, new):
    text = json.dumps(SHOP)
    assert old in text
    return text.replace(old, new, 1)


def test_the_shop_json_comes_back_equal_and_every_field_counts(tmp_path):
    shop = Instance(**SHOP)
    jsspjax.write_instance(shop, tmp_path / "shop.json")
    assert read(tmp_path / "shop.json") == shop
    edits = ['"release": 1', '"weight": 2', '"start": 2', '"wait": 3', '"count": 2', "[4, 7", "9.5"]
    others = [Instance(**json.loads(changed(old, old[:-1] + "6"))) for old in edits[1:]]
    others.append(Instance(**json.loads(changed(edits[0], '"release": 0'))))
    assert len({shop, *others}) == len(others) + 1


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"release"', '"relase"', "job Axle: unknown key `relase`"),
        ('"wait": 3', '"wait": -3', "job Axle, operation 0: the wait -3 is negative"),
        ('[["Saw", 4], ["Mill", 2]]', "[]", "job Axle, operation 1: `options`"),
        ('"start": 2', '"start": 0', "fixed `start`.*job Axle"),
        ('"count": 2', '"count": 1000000000', "limit is 1,000"),
    ],
)
def test_a_bad_shop_names_the_job_and_the_field(tmp_path, old, new, cause):
    (tmp_path / "shop.json").write_text(changed(old, new))
    with pytest.raises(InputError, match=cause):
        read(tmp_path / "shop.json")


@pytest.mark.parametrize(
    "text", ["2 2 1.5\n1 2 1 5 2 6\n2 1 2 3 1 1 4\n", "2 2\n1 2 0 5 1 6\n2 1 1 3 1 0 4\n"]
)
def test_flexible_text(tmp_path, text):
    (tmp_path / "shop.fjs").write_text(text)
    shop = read(tmp_path / "shop.fjs")
    assert (shop.num_machines, shop_of(shop).mode_duration.tolist()) == (2, [5, 6, 3, 4])


def test_due_factor_counts_in_decimals():
    jobs = Instance([[(0, 10 * n)] for n in range(1, 11)]).with_due_factor(2.3).jobs
    assert [job["due"] for job in jobs] == [23 * n for n in range(1, 11)]
    assert [job.get("weight", 1) for job in jobs] == [4, 4, 2, 2, 2, 2, 2, 2, 1, 1]


def test_thirds_and_huge_times_are_exact():
    jobs = [[(2, 1), (2, 2)], [(2, 2), (1, 1), (0, 5)], [(1, 0), (1, 5)]]
    jobs.append([(2, 5), (0, 2), (0, 1), (2, 2)])
    thirds = solve(Instance([[(m, d / 3) for m, d in job] for job in jobs]), "sample:2")
    assert 3 * thirds.makespan == pytest.approx(round(3 * thirds.makespan))
    for rule in ("SPT", "LPT", "MWKR"):
        huge = solve(Instance([[(0, 5), (1, 10**14)], [(0, 7)]]), f"nondelay:{rule}")
        assert (huge.status == "optimal") == (huge.makespan == 10**14 + 5)


def test_clock_times_keep_their_proof_their_check_and_their_digits(tmp_path, capsys):
    shop, plan, model = (str(tmp_path / name) for name in ("shop.csv", "plan.csv", "model.mps"))
    rows = (
        "A,1,X,0:00:01.5\nA,2,Y,0:07:11\nB,1,X,0:00:07\nB,2,Y,0:03:01\nC,1,Y,0:00:01\nC,2,X,0:10:01"
    )
    (tmp_path / "shop.csv").write_text(f"Job,Step,Machine,Duration\n{rows}\n")
    assert main(["solve", shop, "--method", "cpsat:20", "--output", plan]) == 0
    assert "(optimal)" in capsys.readouterr().out
    assert main(["check", shop, plan]) == 0
    (tmp_path / "shop.csv").write_text("Job,Machine,Duration\nA,X,1234567.25\nB,X,1\n")
    assert main(["export-mps", shop, "--output", model]) == 0
    assert "1234567.25" in (tmp_path / "model.mps").read_text()


@pytest.mark.parametrize(("folder", "table"), [("flexible", "flexible"), ("setups", "setups")])
@pytest.mark.slow
def test_published_flexible_shops_have_their_sizes(reference, folder, table):
    rows = list(csv.DictReader((reference / f"best_known_{table}.csv").read_text().splitlines()))
    files = {path.stem: path for path in (reference / folder).iterdir()}
    rows = [row for row in rows if row["name"] in files]
    assert len(rows) >= 20
    for row in rows:
        shop = read(files[row["name"]])
        sizes = {
            "jobs": shop.num_jobs,
            "machines": shop.num_machines,
            "operations": shop.num_operations,
        }
        assert all(int(row.get(name, size)) == size for name, size in sizes.items()), row["name"]


def test_planners_files_give_their_expected_rows(reference):
    folder = reference / "planner_files"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        if row["outcome"] == "refuse":
            with pytest.raises(InputError) as refusal:
                read(folder / row["file"])
            assert row["must_mention"] in str(refusal.value)
            continue
        with warnings.catch_warnings(action="ignore"):
            shop = read(folder / row["file"])
        first = shop.job_labels.index(reading_of(shop).first_job or shop.job_labels[0])
        steps = shop.to_dict()["jobs"][first]["operations"]
        route = ("|".join(str(o["machine"]) for o in step.get("options", [step])) for step in steps)
        found = (
            shop.num_jobs,
            shop.num_operations,
            solve(shop, "cpsat:20").makespan,
            " > ".join(route),
        )
        keys = ("jobs", "operations", "best_makespan", "first_route")
        # The table's 4 leaves the dependency out, and the operator who works on both jobs.
        row["best_makespan"] = {"depends.csv": "6", "operator.csv": "8"}.get(
            row["file"], row["best_makespan"]
        )
        assert tuple(map(str, found)) == tuple(row[key] for key in keys), row["file"]
        assert row["must_mention"] in str(reading_lines(shop))
    assert (
        solve(read(folder / "week.xlsx"), "cpsat:20", objective="tardiness").objective_value == 235
    )


def test_a_listed_machine_that_nothing_uses_is_kept_and_named_since_it_may_be_a_typo(tmp_path):
    (tmp_path / "shop.json").write_text(changed('{"name": "Mill"', '{"name": "Mil"'))
    shop = read(tmp_path / "shop.json")
    assert ("note", "no operation uses the listed machine Mil") in reading_lines(shop)
    assert solve(shop, "random").makespan > 0


@pytest.mark.parametrize("above", ["// my shop", "```json"])
def test_a_line_above_the_json_is_named_as_the_fault(above, write):
    with pytest.raises(InputError, match="line 1, column 1: the JSON is damaged"):
        read(write(above + '\n{"format_version": 1,\n"jobs": []}'))
