"""Training's memory over 1,000 updates, and its time and memory against the environments."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measuring import run_jsspjax


def over_a_long_run(folder: Path) -> None:
    flags = ["--num-envs", "16", "--updates", "1000", "--instances.sizes", "6x6"]
    flags += ["--checkpoint-seconds", "2", "--validate-every", "100", "--out", str(folder)]
    process = subprocess.Popen([sys.executable, "-m", "jsspjax", "train", *flags])
    marks, metrics = [100, 300, 600, 980], folder / "metrics.jsonl"
    while marks and process.poll() is None:
        if metrics.exists() and metrics.read_bytes().count(b"\n") >= marks[0]:
            pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
            print(f"update {marks.pop(0)}: {pages / 256:.0f} MB resident", flush=True)
        time.sleep(0.05)
    process.wait()


def against_environments(folder: Path, config: str, size: str, counts: list[int]) -> None:
    for count in counts:
        run = folder / str(count)
        flags = ("--config", config, "--instances.sizes", size, "--num-envs", count)
        cost = run_jsspjax("train", *flags, "--updates", 2, "--out", run)
        last = json.loads((run / "metrics.jsonl").read_text().splitlines()[-1])
        rate = last["steps_per_second"]
        print(f"{count:,} environments: {rate:,} steps/s, {cost.peak_megabytes:.0f} MB")


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part", choices=["updates", "environments"])
parser.add_argument("--config", default="default")
parser.add_argument("--size", default="20x15")
parser.add_argument("--counts", type=int, nargs="+", default=[1024, 10_240])
options = parser.parse_args()
with tempfile.TemporaryDirectory() as temporary:
    if options.part == "updates":
        over_a_long_run(Path(temporary))
    else:
        against_environments(Path(temporary), options.config, options.size, options.counts)
