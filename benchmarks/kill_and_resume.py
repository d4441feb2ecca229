"""Kill a run 20 times with SIGKILL, and compare its end with that of a run left alone."""

import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jsspjax
from jsspjax.agents.policy import fingerprint_of

KILLS, UPDATES = 20, 70
rng = random.Random(0)


def start(run: Path) -> subprocess.Popen:
    run.mkdir(exist_ok=True)
    flags = f"--config l2d --agent.width 8 --instances.sizes 4x4 --updates {UPDATES} --resume"
    command = [
        sys.executable,
        "-m",
        "jsspjax",
        "train",
        *flags.split(),
        "--checkpoint-seconds",
        "0",
    ]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([*command, "--out", str(run)], **quiet)


def saves_under_way(run: Path) -> set[Path]:
    return set(run.glob("checkpoints/*tmp*"))


with tempfile.TemporaryDirectory() as folder:
    calm, killed = Path(folder, "calm"), Path(folder, "killed")
    start(calm).wait()
    in_a_save = landed = 0
    for kill in range(KILLS):
        earlier = set(killed.glob("checkpoints/*"))
        process = start(killed)
        if kill % 4 == 0:
            time.sleep(rng.uniform(0, 4))
        else:
            while set(killed.glob("checkpoints/*")) <= earlier and process.poll() is None:
                time.sleep(0.002)
            time.sleep(rng.uniform(0, 0.6))
        process.kill()
        landed += process.wait() < 0
        in_a_save += bool(saves_under_way(killed) - earlier)
    start(killed).wait()
    same = len({fingerprint_of(jsspjax.load_policy(run)) for run in (calm, killed)}) == 1
    rows = [line.partition(",")[0] for line in (killed / "metrics.jsonl").read_text().splitlines()]
    whole = rows == [f'{{"update": {number}' for number in range(1, UPDATES + 1)]
print(f"{landed} kills, {in_a_save} in a save; same bits: {same}; each row once: {whole}")
sys.exit(not (same and whole))
