"""What only real processes can show: devices, hosts and signals."""

import os
import random
import signal
import socket
import subprocess
import sys
import time

import chex
import pytest

from jsspjax import load_policy
from tests.instances import ROOT
from tests.training.runs import metrics, tiny_file


def start(folder, out, *flags, devices=1, **variables):
    command = [sys.executable, ROOT / "train.py", "--config", tiny_file(folder), "--out", out]
    return subprocess.Popen(
        [str(part) for part in (*command, *flags)],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)} | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{probe.getsockname()[1]}"


def finish(process, status=0):
    try:
        output = process.communicate(timeout=400)[0]
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def wait_until(condition, process):
    deadline = time.monotonic() + 300
    while not condition():
        if process.poll() is not None or time.monotonic() > deadline:
            process.kill()
            pytest.fail(f"the run ended or hung: {process.communicate()[0]}")
        time.sleep(0.002)


@pytest.mark.slow
def test_a_run_that_is_killed_again_and_again_ends_with_the_same_bits(tmp_path):
    flags = ("--updates", 16, "--checkpoint-seconds", 0)
    finish(start(tmp_path, tmp_path / "calm", *flags))
    run = tmp_path / "killed"
    run.mkdir()

    def saved():
        return max(
            (int(p.name) for p in run.glob("checkpoints/*") if p.name.isdecimal()), default=0
        )

    moments = [
        (signal.SIGKILL, lambda _: (run / "config.toml").exists(), 0),
        (signal.SIGKILL, lambda n: saved() > n and any(run.glob("checkpoints/*tmp*")), 0),
        (signal.SIGKILL, lambda n: saved() > n, random.Random(0).uniform(0, 0.2)),
        (signal.SIGTERM, lambda n: saved() > n, 0),
    ]
    for number, has_come, delay in moments:
        before, process = saved(), start(tmp_path, run, *flags, "--resume")
        wait_until(lambda: has_come(before), process)  # noqa: B023
        time.sleep(delay)
        process.send_signal(number)
        finish(process, -number if number == signal.SIGKILL else 128 + number)
    assert len(metrics(run)) == saved() == load_policy(run).provenance["updates"] < 16

    finish(start(tmp_path, run, *flags, "--resume"))
    chex.assert_trees_all_equal(load_policy(run).params, load_policy(tmp_path / "calm").params)
    assert [row["update"] for row in metrics(run)] == list(range(1, 17))


# After the test above, so that it finds the one-device program in the compilation cache.
@pytest.mark.slow
def test_devices_and_hosts_give_the_same_weights(tmp_path):
    runs = [start(tmp_path, tmp_path / str(n), "--updates", 1, devices=n) for n in (1, 2, 4)]
    for run in runs:
        finish(run)
    address = free_address()
    flags = ("--updates", 1, "--coordinator", address, "--num-processes", 2, "--process-id")
    hosts = [start(tmp_path, tmp_path / f"host{i}", *flags, i) for i in range(2)]
    try:
        for host in hosts:
            finish(host)
    finally:
        hosts[1].kill()

    assert not (tmp_path / "host1").exists()
    alone = load_policy(tmp_path / "1")
    for name, devices in (("2", 2), ("4", 4), ("host0", 2)):
        other = load_policy(tmp_path / name)
        assert other.provenance["devices"] == f"{devices} x cpu"
        assert metrics(tmp_path / name)[0]["makespan"] == metrics(tmp_path / "1")[0]["makespan"]
        chex.assert_trees_all_close(other.params, alone.params, rtol=0, atol=2e-4)


@pytest.mark.slow
def test_64_bit_numbers_change_no_weight_at_the_real_level_of_optimisation(tmp_path):
    for wide in ("0", "1"):
        real = {"XLA_FLAGS": "", "JAX_ENABLE_X64": wide, "JAX_ENABLE_COMPILATION_CACHE": "0"}
        finish(start(tmp_path, tmp_path / wide, "--updates", 2, devices=2, **real))
    chex.assert_trees_all_equal(
        *(load_policy(tmp_path / wide).params for wide in "01"), strict=True
    )


@pytest.mark.slow
def test_slurm_tasks_with_unequal_devices_give_the_weights_of_one(tmp_path):
    finish(start(tmp_path, tmp_path / "alone", "--updates", 1))
    host, port = free_address().split(":")
    step = {"SLURM_JOB_ID": "1", "SLURM_STEP_NUM_TASKS": "2", "SLURM_STEP_NODELIST": host}
    step |= {"SLURM_STEP_TASKS_PER_NODE": "1(x2)", "SLURM_LOCALID": "0"}
    step |= {"JAX_COORDINATOR_PORT": port}
    tasks = [
        start(
            tmp_path,
            tmp_path / "run",
            "--updates",
            1,
            devices=1 + i,
            **step,
            SLURM_PROCID=str(i),
            SLURM_NODEID=str(i),
        )
        for i in range(2)
    ]
    try:
        for task in tasks:
            finish(task)
    finally:
        tasks[1].kill()
    together, alone = load_policy(tmp_path / "run"), load_policy(tmp_path / "alone")
    assert together.provenance["devices"] == "3 x cpu"
    chex.assert_trees_all_close(together.params, alone.params, rtol=0, atol=2e-4)
