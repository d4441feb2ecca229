import gzip
import io
import json
import pickle
import tracemalloc

import numpy as np
import pytest

from jsspjax import InputError, read
from jsspjax.formats import limits
from tests.formats.samples import BINARIES, HEADER, TEXTS, lines, saved, workbook, zipped
from tests.instances import TOY_TEXT

CSV = "Job,Step,Machine,Duration\nA,1,M1,3\n"
FULL_JOBS = lines([(7, 2), *[(0, 5, 1, 6)] * 6])

BAD = {
    "empty": ("", "the file is empty"),
    "prose": ("Dear planner,\nsee attached.\n", "no instance in a known format"),
    "negative": ("1 2\n0 3 1 -4\n", "line 2: the duration -4 is negative"),
    "typo": ("2 2\n0 3 1 4\n1 2x 0 4\n", "line 3: the duration '2x' is not a number"),
    "nan": ("1 1\n0 nan\n", "line 2: the duration 'nan' is not a number"),
    "odd": ("2 2\n0 3 1 4\n1 2 0\n", "line 3: 3 values do not make machine and duration pairs"),
    "too few jobs": ("3 2\n0 3 1 4\n", "says 3 jobs, but 1 follow; is the file truncated"),
    "too many jobs": ("1 2\n0 3 1 4\n1 2 0 3\n", "says 1 jobs, but 2 follow"),
    "cut in a job": (FULL_JOBS + "0 5", "line 8: the file stops inside the last job"),
    "machine range": ("1 2\n0 3 2 4\n", "line 2: machine 2 is out of range"),
    "half a taillard": (TEXTS["taillard"][:125], "truncated"),
    "csv missing": (CSV + "A,2,M2,\n", "line 3, column 4: the duration is missing"),
    "csv text": (CSV + "A,2,M2,soon\n", "line 3, column 4: the duration 'soon' is not a number"),
    "csv no machine": (CSV + "A,2,,4\n", "line 3, column 3: the machine is missing"),
    "csv no job": (CSV + "A,2,M1,4\n,3,M1,4\n", "line 4, column 1: the job is missing"),
    "csv cut": (CSV + "A", "line 3, column 3: the machine is missing"),
    "csv repeated": (CSV + "A,1,M1,4\n", "line 3, column 2: step 1 is repeated from line 2"),
    "csv bare comma": (CSV + "A,2,M1,4,5\n", "line 3: there are more cells than headings"),
    "csv two units": (CSV + "A,2,M1,1:30\n", "not written in the same unit"),
    "csv no step": (CSV + "A,,M2,4\n", "line 3, column 2: the step is missing"),
    "route": ("Job,Route\nA,M1[3] -> M2[\n", r"line 2, column 2: expected MACHINE\[DURATION\]"),
    "cell": (workbook(Plan=[HEADER, ("A", 1, "M", -2)]), "sheet 'Plan', cell D2: .* negative"),
    "flexible": ("1 2 1.5\n2 1 1 3 2 1 4 3 5\n", "line 2: machine 3 is out of range"),
    "json choice": (
        json.dumps({"duration_matrix": [[3]], "machines_matrix": [[[0, 1]]]}),
        "job 0, operation 0: an operation has a choice",
    ),
    "json cut": (TEXTS["jsplib"][:60], "line 1, column .*truncated"),
    "json deep": ("[" * 100_000, "nested too deeply"),
    "pickled array": (saved(np.save, np.array([{}], dtype=object)), "never unpickled"),
    "pickle": (pickle.dumps([1]), "never unpickled"),
    "npy cut": (BINARIES["npy"][:-8], "truncated"),
    "zip cut": (BINARIES["zip"][:-30], "truncated"),
    "gzip cut": (BINARIES["gzip"][:-10], "truncated"),
    "in a zip": (zipped({"a.txt": "1 1\n0 -3\n"}), "a.txt: line 2"),
    "stray byte": ((CSV + "Ä,1,Öl,3\nÄ,2,").encode() + b"\xff,3\n", "line 4: a byte is not UTF-8"),
    "binary": (bytes(range(256)), "not text"),
}


@pytest.mark.parametrize("name", BAD)
def test_a_bad_file_is_refused_with_its_place_and_cause(name, write):
    content, message = BAD[name]
    with pytest.raises(InputError, match=f"bad.dat: .*{message}"):
        read(write(content, "bad.dat"))


def test_a_claimed_size_allocates_nothing(write):
    header = io.BytesIO()
    fields = {"descr": "<i8", "fortran_order": False, "shape": (10**9, 2, 10, 10)}
    np.lib.format.write_array_header_1_0(header, fields)
    for content in ("1000000000 10\n0 1\n", "4000000 1000000000\n0 1\n", header.getvalue()):
        tracemalloc.start()
        with pytest.raises(InputError, match=r"limit|truncated"):
            read(write(content))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 2**22


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MAX_FILE_BYTES", 10, TOY_TEXT),
        ("MAX_UNPACKED_BYTES", 1000, gzip.compress(b" " * 2000)),
        ("MAX_UNPACKED_BYTES", 1000, zipped({"a": " " * 600, "b": " " * 600})),
        ("MAX_MEMBERS", 1, zipped({"a": TOY_TEXT, "b": TOY_TEXT})),
        ("MAX_OPERATIONS", 7, TOY_TEXT),
        ("MAX_OPERATIONS", 12, zipped({"a": TOY_TEXT, "b": TOY_TEXT})),
        ("MAX_NESTING", 1, zipped({"a.gz": BINARIES["gzip"]})),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isupper() else "",
)
def test_each_limit_refuses_what_is_past_it(limit, value, content, write, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match="limit"):
        read(write(content))
