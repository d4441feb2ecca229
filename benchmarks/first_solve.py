"""The wait of a first `jsspjax solve`, from an empty cache: a classic shop, and every feature."""

import json
import re
import statistics
import tempfile
from pathlib import Path

from measuring import generated, run_jsspjax

from jsspjax.env.feature_generators import FEATURES

CASES = (([], "makespan"), (list(FEATURES), "makespan"), (list(FEATURES), "tardiness"))


def start_up(shop: dict, objective: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "shop.json")).write_text(json.dumps(shop))
        flags = ("--method", "search:0.5", "--objective", objective)
        output = run_jsspjax("solve", file, *flags, JSSPJAX_CACHE=folder).output
    return float(re.search(r"([0-9.]+) s to start up", output)[1])


shops = [(generated(20, 10, 1, features=names)[0].to_dict(), goal) for names, goal in CASES]
waits = [
    statistics.median(case)
    for case in zip(*([start_up(*shop) for shop in shops] for _ in range(3)), strict=True)
]
for (names, objective), wait in zip(CASES, waits, strict=True):
    print(f"{len(names)} features, {objective}: {wait:.1f} s, {wait / waits[0]:.2f} of the classic")
