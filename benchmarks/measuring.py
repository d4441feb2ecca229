"""What the benchmark scripts share. Run them from the repository's root, on an idle machine."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax

from jsspjax import Instance, env


class Cost(NamedTuple):
    seconds: float
    peak_megabytes: float
    output: str


def best_seconds(work: Callable[[], object], repeats: int = 5) -> float:
    """The least of several timings, which other activity disturbs least."""
    timings = []
    for _ in range(repeats):
        began = time.perf_counter()
        jax.block_until_ready(work())
        timings.append(time.perf_counter() - began)
    return min(timings)


def run_jsspjax(*arguments: object, **environment: str) -> Cost:
    """The wall time and peak memory of one command, in a process of its own."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "jsspjax", *map(str, arguments)]
    process = subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, env=os.environ | environment
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Cost(time.perf_counter() - began, usage.ru_maxrss / 1024, output)


def generated(
    jobs: int, machines: int, count: int, routing: str = "random", **more: Any
) -> list[Instance]:
    keys = jax.random.split(jax.random.key(2026), count)
    make = jax.jit(lambda key: env.generate(key, jobs, machines, routings=[routing], **more))
    return [env.unpad(make(key), f"{routing}_{jobs}x{machines}") for key in keys]
