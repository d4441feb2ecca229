import json
from dataclasses import replace

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jsspjax import (
    InfeasibleError,
    InputError,
    InputWarning,
    Instance,
    Schedule,
    read_schedule,
    solve,
    write_schedule,
)
from tests.formats.samples import lines
from tests.instances import FIXTURES, TOY, instances

ODD = Instance(
    [[("=1+1", 90), ("<script>", 30.5)], [("Fräse", 45), ("=1+1", 1500)]],
    name="=cmd",
    job_labels=["@a", "-b\x1b"],
    clock=True,
)


@pytest.mark.parametrize("suffix", [".json", ".csv", ".xlsx"])
@settings(max_examples=15)
@given(instance=st.just(ODD) | instances(durations=st.integers(0, 9999).map(lambda n: n / 100)))
def test_a_written_schedule_reads_back_equal(suffix, instance, tmp_path):
    solution = solve(instance, "random")
    write_schedule(solution, tmp_path / f"out{suffix}")
    assert read_schedule(instance, tmp_path / f"out{suffix}").operations == solution.operations
    assert [path.name for path in tmp_path.iterdir()] == [f"out{suffix}"]


def test_names_stay_text_and_times_keep_their_unit(tmp_path):
    solution = replace(solve(ODD, "random"), schedule=Schedule(ODD, [0, 90, 0, 90]))
    for name in ("out.csv", "out.xlsx"):
        write_schedule(solution, tmp_path / name)
    assert (tmp_path / "out.csv").read_text("utf-8-sig").splitlines()[1] == "'@a,0,'=1+1,0:00,1:30"
    book = openpyxl.load_workbook(tmp_path / "out.xlsx")
    assert (book["Schedule"]["C2"].value, book["Schedule"]["C2"].data_type) == ("=1+1", "s")
    assert book["Summary"]["B2"].data_type == "s"


def test_a_failed_write_keeps_the_old_file(write, monkeypatch):
    def disk_full(_):
        raise OSError(28, "No space left on device")

    path = write("old", "out.json")
    monkeypatch.setattr("os.fsync", disk_full)
    with pytest.raises(InputError, match="No space left"):
        write_schedule(solve(TOY, "random"), path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_version_1_schedule_opens():
    assert read_schedule(TOY, FIXTURES / "schedule_v1.json").makespan == 11


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda d: d["operations"].pop(), InfeasibleError, "job 2 has 2 operations"),
        (lambda d: d["operations"][0].update(machine=2), InfeasibleError, "machine 2, not 0"),
        (lambda d: d["operations"][0].update(end=99), InfeasibleError, "but takes 3"),
        (lambda d: d["operations"][1].update(operation=0), InfeasibleError, "twice"),
        (lambda d: d.update(makespan=10), InfeasibleError, "claims a makespan of 10"),
        (lambda d: d["operations"][0].update(job="Z"), InputError, "no job 'Z'"),
        (lambda d: d["operations"][0].update(start="x"), InputError, "entry 0: the start"),
        (lambda d: d.update(format_version=2), InputError, "format version 2"),
    ],
)
def test_a_wrong_schedule_is_named(spoil, error, message, write):
    document = json.loads((FIXTURES / "schedule_v1.json").read_text())
    spoil(document)
    with pytest.raises(error, match=message):
        read_schedule(TOY, write(json.dumps(document)))


def test_somebody_elses_table_is_checked(write):
    operations = solve(TOY, "random").operations
    rows = [(o.machine, o.start, o.job + 1) for o in reversed(operations)]
    with pytest.warns(InputWarning, match="counts jobs from 1"):
        schedule = read_schedule(TOY, write(lines([("Resource", "Begin", "Job ID"), *rows], ";")))
    assert schedule.operations == operations
