import csv
import datetime
import json
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jsspjax import InputError, InputWarning, read, read_all
from jsspjax.problem.instance import problem_of
from tests.formats.samples import HEADER, SAMPLES, TEXTS, lines, workbook
from tests.instances import TOY, TOY_TEXT, instances

SAVED_AS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "upper case": str.upper,
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "stray spaces": lambda text: text.replace("\n", " \n "),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode("cp1252"),
    "full-width digits": lambda text: text.replace("3", "\uff13"),
    "no last line end": str.rstrip,
}


def assert_is_toy(instance):
    for array in ("machines", "durations", "job_offsets"):
        assert getattr(instance, array).tolist() == getattr(TOY, array).tolist()


def table(*rows, separator=","):
    return lines([HEADER, *rows], separator)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_each_format_is_known_by_its_content(name, write):
    found = read_all(write(SAMPLES[name], "misleading.xlsx"))
    assert len(found) == (2 if name in ("or-library", "taillard", "npy") else 1)
    for instance in found:
        assert_is_toy(instance)


@pytest.mark.parametrize("saving", SAVED_AS)
def test_a_file_as_people_save_it_reads_as_the_clean_one(saving, write):
    for text in TEXTS.values():
        assert_is_toy(read_all(write(SAVED_AS[saving](text)))[0])


def test_real_files_give_their_expected_rows(reference):
    folder = reference / "user_files"
    for row in csv.DictReader((folder / "expected.csv").read_text().splitlines()):
        if row["instances"] == "0":
            assert problem_of(read(folder / row["file"])).shop.has_choice
            continue
        first, *others = read_all(folder / row["file"])
        sizes = (first.num_jobs, first.num_machines, first.num_operations, first.durations.sum())
        columns = ("instances", "jobs", "machines", "operations", "total_work")
        assert [1 + len(others), *sizes] == [int(row[column]) for column in columns], row["file"]


def test_labels_stay_the_users_own(write):
    assert read(write("2 2\n1 5 2 6\n2 7\n")).jobs == [[(1, 5), (2, 6)], [(2, 7)]]
    instance = read(write(table(("007", 1, "Cut/Weld", 2), ("B", 1, '"Saw, big"', 3))))
    assert (instance.job_labels, instance.machine_labels) == (
        ("007", "B"),
        ("Cut/Weld", "Saw, big"),
    )


@pytest.mark.parametrize(
    ("separator", "cells", "durations"),
    [
        (",", ["1.5", "2.250"], [1.5, 2.25]),
        (";", ["1,5", "2,250"], [1.5, 2.25]),
        (";", ["1.234,5", "1.000"], [1234.5, 1000]),
        (",", ['"1,234.5"', "'7"], [1234.5, 7]),
        ("\t", ["1 200", "1e2"], [1200, 100]),
        (",", ["1:30", "26:00:30"], [90, 1560.5]),
        (",", ["5 min", "7mins"], [5, 7]),
    ],
)
def test_durations_as_planners_write_them(separator, cells, durations, write):
    rows = [("A", step, "M", cell) for step, cell in enumerate(cells)]
    assert read(write(table(*rows, separator=separator))).durations.tolist() == durations


def test_a_workbooks_times_and_merged_job_cells(write):
    rows = [HEADER, ("A", 1, "M", datetime.time(1, 30)), (None, 2, "N", datetime.timedelta(days=1))]
    instance = read(write(workbook(Plan=rows)))
    assert (instance.jobs, instance.clock) == ([[("M", 90), ("N", 1440)]], True)


@pytest.mark.parametrize(
    ("text", "flag", "options", "jobs"),
    [
        (table(("A", 1, "M", '"1,234"')), "--decimal", {"decimal": ","}, [[("M", 1.234)]]),
        (
            "2 2\n1 2\n2 1\n2 1\n2 1\n",
            "--layout",
            {"layout": "machines-first"},
            [[(1, 2), (2, 1)], [(2, 2), (1, 1)]],
        ),
        ("3 4\n1 2\n", "--layout no-size-line", {"layout": "no-size-line"}, [[(3, 4)], [(1, 2)]]),
        ("Job,Cell,Time\nA,x,3\n", "--machine-column", {"machine_column": "cell"}, [[("x", 3)]]),
        (
            "Job,Machine,Duration,Run time\nA,x,3,4\n",
            "--duration-column",
            {"duration_column": "Run time"},
            [[("x", 4)]],
        ),
        (
            "Kunde;Platz;Std\nA;x;3\n",
            "--job-column",
            {"job_column": "Kunde", "machine_column": "Platz", "duration_column": "Std"},
            [[("x", 3)]],
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(text, flag, options, jobs, write):
    with pytest.raises(InputError, match=flag):
        read(write(text))
    assert read(write(text), **options).jobs == jobs


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("Job,Step,Machine,Time,Tool,Operator\nA,1,x,3,9,1\n", "leave out column 'Operator'"),
        (table(("A", 1, "Fräse", 3)).encode("cp1252"), "'Fräse'.*--encoding"),
        (table(("A", 1, "saw", 3), ("A", 2, "Saw", 3)), "letter case"),
        (TEXTS["or-library"], r"2 instances \(t1, t2\).*--instance"),
        (
            json.dumps(json.loads(TEXTS["job_shop_lib"]) | {"release_dates_matrix": [[4]]}),
            "release_dates_matrix",
        ),
    ],
)
def test_what_is_left_out_or_interpreted_is_named(content, warning, write):
    with pytest.warns(InputWarning, match=warning):
        read(write(content))


def test_an_instance_is_picked_by_name_or_index(write):
    path = write(TEXTS["or-library"])
    assert [read(path, instance=which).name for which in ("T2", 1, "0")] == ["t2", "t2", "t1"]
    with pytest.raises(InputError, match="0 to 1, or one of t1, t2"):
        read(path, instance=2)


def test_a_folder_is_read_in_natural_order(write):
    for name in ("b10.txt", "b2.txt", "README.md"):
        path = write(TOY_TEXT, name)
    assert [instance.name for instance in read_all(path.parent)] == ["b2", "b10"]


@pytest.mark.filterwarnings("ignore")
@given(instance=instances(durations=st.integers(0, 10**6).map(lambda n: n / 100)))
def test_what_is_written_reads_back_equal(instance, tmp_path):
    jobs = instance.jobs
    operations = [(j, k, m, d) for j, job in enumerate(jobs) for k, (m, d) in enumerate(job)]
    standard = lines([(len(jobs), 3), *([v for pair in job for v in pair] for job in jobs)])
    for text, options in [
        (standard, {"layout": "standard"}),
        (table(*operations), {}),
        (json.dumps(jobs), {}),
    ]:
        (tmp_path / "file").write_text(text)
        assert read(tmp_path / "file", **options) == instance


PIECES = [b"", b"-", b"-1", b"0", b"9" * 30, b"\n", b" ", b",", b";", b'"', b"[", b"]", b"{", b"x"]
PIECES += [b"\xff", b"\0", b".", b":", b"e999", b"null", b"#", b"\nTimes\n", b"\xc2\xb2"]


@settings(max_examples=1500)
@given(
    name=st.sampled_from(sorted(SAMPLES)),
    edits=st.lists(
        st.tuples(st.integers(0, 9999), st.integers(0, 12), st.sampled_from(PIECES)), max_size=3
    ),
    keep=st.none() | st.integers(0, 400),
)
@pytest.mark.slow
def test_a_mutated_file_gives_an_instance_or_our_own_error(name, edits, keep, tmp_path):
    data = bytearray(SAMPLES[name])
    for place, width, piece in edits:
        place %= len(data) + 1
        data[place : place + width] = piece
    path = tmp_path / "mutant"
    path.write_bytes(data[:keep])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            assert read(path).num_operations > 0
        except InputError as error:
            assert str(error).startswith(str(path))
