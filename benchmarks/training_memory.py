"""Training's memory over 1,000 updates, and its time and memory against the environments."""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import numpy as np
from measuring import run_jsspjax

from jsspjax.agents.description import agent_for
from jsspjax.problem.sizes import parse_size
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.training.config import TrainConfig
from jsspjax.training.sources import generated_sources
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for

SIZE, CHUNK = "20x15", 4096
TIMED_ROLLOUTS = 3 * 10_240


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


def against_environments(folder: Path) -> None:
    """Equal work after the update that compiles, so both runs meet as much of the noise."""
    for count in (1024, 10_240):
        run, updates = folder / str(count), 1 + TIMED_ROLLOUTS // count
        flags = ("--instances.sizes", SIZE, "--num-envs", count, "--updates", updates, "--out", run)
        cost = run_jsspjax("train", *flags, JSSPJAX_CACHE=str(folder / f"cache{count}"))
        _, *rows = map(json.loads, (run / "metrics.jsonl").read_text().splitlines())
        steps = count * math.prod(parse_size(SIZE))
        seconds = np.mean([steps / row["steps_per_second"] for row in rows])
        print(f"{count:,} environments: {seconds:.2f} s an update, {cost.peak_megabytes:.0f} MB")


def planned_bytes(_: Path) -> None:
    """The buffers that XLA plans for one device, with the chunks that an accelerator gets."""
    config = TrainConfig(instances={"sizes": [SIZE]}, ppo={"chunk_envs": CHUNK})
    agent, (source,) = agent_for(config.agent), generated_sources(0, config.instances)
    state = first_state(agent, config)

    def most_bytes(num_envs: int) -> int:
        update = update_for(agent, config.model_copy(update={"num_envs": num_envs}), state)
        with compiling_ahead() as calls:
            update(state, source, 0)
        plans = [call.compiled.result().memory_analysis() for call in calls]
        return max(
            p.temp_size_in_bytes + p.argument_size_in_bytes + p.output_size_in_bytes for p in plans
        )

    two, four = most_bytes(2 * CHUNK), most_bytes(4 * CHUNK)
    each = (four - two) / (2 * CHUNK)
    print(f"{each:,.0f} bytes an environment, and {(two - 2 * CHUNK * each) / 1e6:,.0f} MB besides")
    for name, weights in state.params.items():
        print(f"the {name}'s gradient: {sum(x.nbytes for x in jax.tree.leaves(weights)):,} bytes")


PARTS = {"updates": over_a_long_run, "environments": against_environments, "bytes": planned_bytes}
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("part", choices=PARTS)
with tempfile.TemporaryDirectory() as temporary:
    PARTS[parser.parse_args().part](Path(temporary))
