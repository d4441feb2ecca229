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
from jsspjax.runtime.hosts import join
from tests.instances import ROOT
from tests.training.runs import metrics, tiny_file


def start(folder, out, *flags, devices=1):
    command = [sys.executable, ROOT / "train.py", "--config", tiny_file(folder), "--out", out]
    return subprocess.Popen(
        [str(part) for part in (*command, *flags)],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": str(devices)},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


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
def test_devices_and_hosts_give_the_same_weights(tmp_path):
    runs = [start(tmp_path, tmp_path / str(n), "--updates", 1, devices=n) for n in (1, 2, 4)]
    for run in runs:
        finish(run)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"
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


@pytest.mark.parametrize(("tasks", "joins"), [("1", []), ("4", ["slurm"])])
def test_slurm_is_joined_only_with_several_tasks(tasks, joins, monkeypatch):
    calls = []
    monkeypatch.setattr("jax.distributed.initialize", lambda **how: calls.extend(how.values()))
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", tasks)
    join(None, None, None)
    assert calls == joins
