"""Does more compute pay? The validation gap against samples and the actor's width, by seed."""

import argparse
import statistics
import tempfile
from pathlib import Path

import jsspjax
from jsspjax.runtime.cache import use_program_cache

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", default="10x10")
parser.add_argument("--widths", type=int, nargs="+", default=[12, 48, 128])
parser.add_argument("--updates", type=int, nargs="+", default=[12, 48, 192])
parser.add_argument("--seeds", type=int, default=3)
arguments = parser.parse_args()
use_program_cache()


def gap_of(width: int, updates: int, seed: int) -> float:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        jsspjax.train(
            out=Path(folder, "run"),
            num_envs=128,
            updates=updates,
            seed=seed,
            validate_every=updates,
            validation_instances=512,
            agent={"width": width},
            instances={"sizes": [arguments.size]},
            callback=lambda row, policy: rows.append(row),
        )
    return rows[-1]["validation_gap"]


for width in arguments.widths:
    for updates in arguments.updates:
        gaps = [gap_of(width, updates, seed) for seed in range(arguments.seeds)]
        each = ", ".join(f"{gap:.2f}" for gap in gaps)
        mean = statistics.mean(gaps)
        print(f"width {width:4}, {128 * updates:7,} rollouts: {mean:.2f}% ({each})", flush=True)
