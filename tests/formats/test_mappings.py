import csv
import random
import re
import shlex
import tomllib
from datetime import datetime

import openpyxl
import pytest

from jsspjax import InputError, Instance, read, read_all
from jsspjax.formats.bytes.decoding import decode
from tests.formats.workbooks import SHEETS, book, tables

pytestmark = pytest.mark.filterwarnings("ignore::jsspjax.InputWarning")


def rows_of(folder):
    return list(csv.DictReader((folder / "expected.csv").read_text().splitlines()))


def whole(shop):
    return shop.to_dict(), shop.origin


def test_exports_give_their_expected_rows(reference, cli, tmp_path):
    rows = rows_of(reference / "exports")
    for row in rows:
        flags = ("--method", "cpsat:20", "--output", tmp_path / "plan.json")
        status, *said = cli(
            "solve", reference / "exports" / row["folder"], *shlex.split(row["flags"]), *flags
        )
        assert row["must_mention"] in "".join(said), row["folder"]
        assert status == 2 * (row["best_value"] == "refuse"), row["folder"]
        if not status:
            plan = (tmp_path / "plan.json").read_text()
            assert float(re.search('"objective_value": ([0-9.]+)', plan)[1]) == int(
                row["best_value"]
            )
    assert len(rows) == 29


def readable(reference):
    """Each reference file that is not to be refused, with its `now`."""
    for row in rows_of(reference / "exports"):
        now = re.search('--now "(.*?)"', row["flags"])
        if row["best_value"] != "refuse":
            yield reference / "exports" / row["folder"], now and now[1]
    for kind in ("planner_files", "user_files"):
        rows = rows_of(reference / kind)
        yield from (
            (reference / kind / r["file"], None) for r in rows if r.get("outcome") != "refuse"
        )


def saved_mapping(cli, path, now, target):
    target.unlink(missing_ok=True)
    status, _, error = cli("inspect", path, "--save-mapping", target, *["--now", now] * bool(now))
    assert status == 0 or "instances" in error, error
    return target


def test_a_saved_mapping_gives_the_same_shop(reference, cli, tmp_path):
    for path, now in readable(reference):
        mapping = saved_mapping(cli, path, now, tmp_path / "mapping.toml")
        options = {"now": now and datetime.fromisoformat(now)}
        guessed, mapped = (read_all(path, **options, **more) for more in ({}, {"mapping": mapping}))
        assert list(map(whole, mapped)) == list(map(whole, guessed)), path.name


def with_nonsense_names(path, mapping, target):
    """A copy with nonsense for each sheet and heading of the mapping, which is edited too."""
    names = {}

    def nonsense(match):
        text = tomllib.loads(f"x = {match[0]}")["x"]
        return '"' + (text and names.setdefault(text, f"zq{'x' * len(names)}k")) + '"'

    keys = r'(?<!\w)(?:(?:name|heading|table|source|alias|label) = ".*?"|(?:by|key) = \[.*?\])'
    text = re.sub(keys, lambda entry: re.sub('".*?"', nonsense, entry[0]), mapping.read_text())
    mapping.write_text(text)
    target.mkdir()
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        copy = target / f"{names.get(file.stem, file.stem)}{file.suffix}"
        if file.suffix == ".xlsx":
            workbook = openpyxl.load_workbook(file, data_only=True)
            for sheet in workbook:
                sheet.title, left = names.get(sheet.title, sheet.title), dict(names)
                for cell in (cell for row in sheet.iter_rows() for cell in row):
                    if isinstance(cell.value, str) and " ".join(cell.value.split()) in left:
                        cell.value = left.pop(" ".join(cell.value.split()))
            workbook.save(copy)
            continue
        text = decode(file.read_bytes(), None)
        for old, new in names.items():
            cell = rf'(?m)(?<![^,;\t|"\n]) *{re.escape(old)} *(?![^,;\t|"\r\n])'
            text = re.sub(cell, new, text, count=file.suffix != ".json")
        copy.write_text(text, encoding="utf-8")
    return target if path.is_dir() else copy


def test_an_edited_mapping_reads_tables_whose_names_are_nonsense(reference, cli, tmp_path):
    count = 0
    for path, now in readable(reference):
        mapping = saved_mapping(cli, path, now, tmp_path / "mapping.toml")
        if "heading =" in mapping.read_text():
            count, options = count + 1, {"now": now and datetime.fromisoformat(now)}
            copy = with_nonsense_names(path, mapping, tmp_path / str(count))
            assert whole(read(copy, mapping=mapping, **options)) == whole(read(path, **options))
    assert count >= 50


def test_the_template_with_nonsense_names_needs_its_mapping(cli, tmp_path):
    mapping = saved_mapping(cli, book(tmp_path, SHEETS), None, tmp_path / "mapping.toml")
    other = with_nonsense_names(tmp_path / "shop.xlsx", mapping, tmp_path / "other")
    assert whole(read(other, mapping=mapping)) == whole(read(tmp_path / "shop.xlsx"))
    with pytest.raises(InputError):
        read(other)


def keyed_tables(rng):
    """A database's tables in any order, and the jobs that they mean."""
    machines = {100 + 7 * i: f"Cell {chr(65 + i)}" for i in range(rng.randint(2, 5))}
    operations, options, routes = [], [], {}
    for product in rng.sample(range(1, 50), rng.randint(1, 4)):
        for step in range(1, rng.randint(2, 5)):
            operations.append([1000 + len(operations), product, 10 * step])
            own = {key: rng.randint(1, 9) for key in rng.sample(list(machines), rng.randint(1, 2))}
            options += [[operations[-1][0], *option] for option in own.items()]
            routes.setdefault(product, []).append(own)
    orders = [[f"SO{i}", product, rng.randint(1, 20)] for i, product in enumerate([*routes] * 2)]
    sheets = {
        "sales_orders": [["order_no", "item_id", "qty"], *orders],
        "items": [["item_id", "description"], *([key, f"Part {key}"] for key in routes)],
        "routing_steps": [["step_id", "item_id", "seq"], *rng.sample(operations, len(operations))],
        "step_resources": [
            ["step_id", "resource_id", "min_per_piece"],
            *rng.sample(options, len(options)),
        ],
        "resources": [["resource_id", "resource_name"], *map(list, machines.items())],
    }
    jobs = {
        name: [
            {machines[key]: each * count for key, each in own.items()} for own in routes[product]
        ]
        for name, product, count in orders
    }
    return sheets, jobs


@pytest.mark.parametrize("seed", range(25))
def test_a_shop_written_as_keyed_tables_reads_back_the_same(seed, tmp_path):
    sheets, jobs = keyed_tables(random.Random(seed))
    shop = read(tables(tmp_path / "export", sheets) if seed % 2 else book(tmp_path, sheets))
    assert jobs == {
        job["name"]: [
            {option["machine"]: option["duration"] for option in step.get("options", [step])}
            for step in job["operations"]
        ]
        for job in shop.to_dict()["jobs"]
    }


def test_a_key_that_matches_nothing_is_named_with_its_row(tmp_path):
    sheets, _ = keyed_tables(random.Random(0))
    sheets["step_resources"].append([4711, 100, 3])
    with pytest.raises(
        InputError, match=rf"step_resources.* {len(sheets['step_resources'])}.*4711"
    ):
        read(tables(tmp_path / "export", sheets))


def test_users_text_stays_text_in_a_mapping(cli, tmp_path):
    odd = "x\" }, { role = 'job' ]] \\ # =1+1"
    sheets = {"a'b#]": [["Job", "Step", "Machine", "Minutes", odd], ["A", 1, "Saw", 5, "z"]]}
    sheets["Machines"] = [["Machine", "Count"], ["Saw", 1]]
    folder = tables(tmp_path / "export", sheets)
    mapping = saved_mapping(cli, folder, None, tmp_path / "mapping.toml")
    table = tomllib.loads(mapping.read_text())["tables"][0]
    assert (table["name"], table["columns"][-1]["heading"]) == ("a'b#]", odd)
    assert read(folder, mapping=mapping).jobs == Instance([[("Saw", 5)]]).jobs


def test_refused_data_gives_a_draft_whose_doubt_can_be_answered(cli, tmp_path):
    sheets = {
        "Steps": [["Job", "Step", "Machine", "Minutes"], ["A", 1, "Saw", 50]],
        "Periods": [["Machine", "From", "To"], ["Saw", 0, 30]],
    }
    folder, mapping = tables(tmp_path / "export", sheets), tmp_path / "mapping.toml"
    status, _, error = cli("inspect", folder, "--save-mapping", mapping)
    assert (status, "--spans" in error, "DOUBT" in mapping.read_text()) == (2, True, True)
    with pytest.raises(InputError, match="still has a"):
        read(folder, mapping=mapping)
    mapping.write_text(mapping.read_text().replace("spans = '?'", "spans = 'closed'"))
    assert read(folder, mapping=mapping).to_dict()["machines"][0]["closed"] == [[0, 30]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format_version = 1", "format_version = 9", "version"),
        ("role = 'machine'", "role = 'mashine'", "mashine"),
        ('"Minutes"', '"Hours"', "Hours"),
        ("[[tables]]", "colour = 1\n[[tables]]", "colour"),
        ("[[tables]]", "[[tables", "line"),
    ],
)
def test_a_wrong_mapping_is_refused_with_its_cause(cli, tmp_path, old, new, cause):
    sheets = {"Steps": [["Job", "Step", "Machine", "Minutes"], ["A", 1, "Saw", 50]]}
    sheets["Machines"] = [["Machine", "Count"], ["Saw", 1]]
    folder = tables(tmp_path / "export", sheets)
    mapping = saved_mapping(cli, folder, None, tmp_path / "mapping.toml")
    mapping.write_text(mapping.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        read(folder, mapping=mapping)
