"""The toy instance in each format that we read."""

import gzip
import io
import json
import zipfile

import numpy as np
from openpyxl import Workbook

from tests.instances import TOY_JOBS, TOY_TEXT

BODY = TOY_TEXT.partition("\n")[2]
TIMES = [[3, 2, 2], [2, 1, 4], [3, 3, -1]]
MACHINES = [[0, 1, 2], [0, 2, 1], [1, 2, -1]]
OPERATIONS = [(j, k, m, d) for j, job in enumerate(TOY_JOBS) for k, (m, d) in enumerate(job)]
HEADER = ("Job", "Step", "Machine", "Duration")


def lines(rows, separator=" "):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def saved(save, *arrays, **named):
    buffer = io.BytesIO()
    save(buffer, *arrays, **named)
    return buffer.getvalue()


def workbook(**sheets):
    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    return saved(book.save)


def _framed(matrix):
    body = [[f"J{j}\xa0", *(f"{v}\xa0" for v in row if v >= 0)] for j, row in enumerate(matrix)]
    return [["Plan"], [], ["", "O1", "O2", "O3"], *body]


TEXTS = {
    "standard": TOY_TEXT,
    "comments": "# a toy\n3 3 # size\n" + BODY,
    "no size line": BODY,
    "terminated": "3 3\n" + BODY.replace("\n", " -1 -1\n"),
    "with a solution": TOY_TEXT + "11\n3 0\n6 5 1\n4 7 2\n",
    "or-library": "Two toys, from 1988.\n"
    + "".join(f" ++++\n instance t{i}\n ++++\n A 3x3 toy (Table 1)\n{TOY_TEXT}" for i in (1, 2)),
    "taillard": (
        "Nb of jobs, Nb of Machines, Time seed, Machine seed, Upper bound, Lower bound\n"
        f"3 3 123 456 11 9\nTimes\n{lines(TIMES)}Machines\n{lines(MACHINES)}"
    )
    * 2,
    "two matrices": "3 3\n" + lines(TIMES + MACHINES),
    "machines first": "3 3\n" + lines(MACHINES + TIMES),
    "bare matrices": lines(TIMES + MACHINES),
    "flexible syntax": "3 3 1\n3 1 0 3 1 1 2 1 2 2\n3 1 0 2 1 2 1 1 1 4\n2 1 1 3 1 2 3\n",
    "ruled": "#Num of jobs: 3\n      task 0    task 1\njob id  machine dur  machine dur\n---- ---\n"
    + "".join(f"{job} {line}\n" for job, line in enumerate(BODY.splitlines())),
    "job_shop_lib": json.dumps(
        {
            "duration_matrix": [[d for _, d in job] for job in TOY_JOBS],
            "machines_matrix": [[[m] for m, _ in job] for job in TOY_JOBS],
        },
        indent=1,
    ),
    "jsplib": json.dumps(
        {
            "jobs": 3,
            "data": [
                {"job": j, "operation": k, "machine": m, "duration": d} for j, k, m, d in OPERATIONS
            ],
        }
    ),
    "json lists": json.dumps(TOY_JOBS),
    "csv": lines([HEADER, *OPERATIONS], ","),
    "tsv": lines([HEADER, *OPERATIONS], "\t"),
    "spaced table": lines([HEADER, *OPERATIONS]),
    "untidy csv": lines(
        [
            ("Week 12 plan", "", "", "", ""),
            ("", "", "", "", ""),
            ("Note", "Work Center", "Op. No.", "Order ID", "Processing time (min)"),
            *(("a,b", f" M{m} ", 10 * k + 5, f"J{j}", f"{d},0") for j, k, m, d in OPERATIONS[::-1]),
            ("Total", "", "", "", 20),
        ],
        ";",
    ),
    "wide csv": "Job,Machine 1,Time 1,Machine 2,Time 2,Machine 3,Time 3\n"
    + lines(([j, *line.split()] for j, line in enumerate(BODY.splitlines())), ","),
    "routes": "Job,Route\n"
    + "".join(
        f"J{j},{' -> '.join(f'M{m}[{d}]' for m, d in job)}\n" for j, job in enumerate(TOY_JOBS)
    ),
}
BINARIES = {
    "npy": saved(np.save, np.array([[TIMES, MACHINES]] * 2)),
    "npz": saved(np.savez, machines=np.array([MACHINES]), durations=np.array([TIMES], float)),
    "gzip": gzip.compress(TOY_TEXT.encode(), mtime=0),
    "zip": zipped({"README.md": "hello", "__MACOSX/._toy": "x", "in/toy": TEXTS["csv"]}),
    "xlsx": workbook(Notes=[["hello"]], Plan=[["Week 12"], [], HEADER, *OPERATIONS]),
    "two sheets": workbook(Times=_framed(TIMES), Machines=_framed(MACHINES)),
    "two bare sheets": workbook(Sheet1=MACHINES, Sheet2=TIMES),
}
SAMPLES = {name: text.encode() for name, text in TEXTS.items()} | BINARIES


WITH_WORKERS = "2 2 2\n1 2 1 2 1 3 2 4 2 1 1 6\n2 1 1 1 1 5 1 2 2 1 2 2 7\n"
WITH_OVENS = "2 2 2\nTWT\n1 9 2 2 0 1\n0 6 1 1 0\n2\n1\n2 0 4 1 5\n1 1 3\n0 2\n1 0\n"
