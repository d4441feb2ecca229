import math

import pytest

from jsspjax import InputError
from jsspjax.runtime import hosts, machine

V1 = {
    "cpu,cpuacct/pod/cpu.cfs_quota_us": "50000\n",
    "cpu,cpuacct/pod/cpu.cfs_period_us": "100000\n",
}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/\n", {"cpu.max": "150000 100000\n"}, 1.5),
        ("0::/\n", {"cpu.max": "max 100000\n"}, math.inf),
        ("0::/a/b\n", {"a/cpu.max": "200000 100000\n", "a/b/cpu.max": "400000 100000\n"}, 2),
        ("5:memory:/pod\n3:cpu,cpuacct:/pod\n", V1, 0.5),
        (
            "3:cpu:/\n",
            {"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000"},
            math.inf,
        ),
        ("", {}, math.inf),
    ],
)
def test_a_containers_quota_is_read(groups, files, quota, tmp_path):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert machine.cpu_quota(tmp_path) == quota


@pytest.mark.parametrize(("quota", "cores"), [(0.5, 1), (2.5, 3), (math.inf, 64)])
def test_the_quota_limits_the_cores(quota, cores, monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(machine, "cpu_quota", lambda: quota)
    assert machine.available_cores() == cores


STEP = {
    "SLURM_JOB_ID": "4097",
    "SLURM_STEP_NODELIST": "gpu[03-04,09],other",
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_STEP_TASKS_PER_NODE": "2(x2)",
    "SLURM_PROCID": "3",
    "SLURM_NODEID": "1",
    "SLURM_LOCALID": "1",
}


@pytest.fixture
def joined(monkeypatch):
    """What JAX would be told. Nothing connects."""

    def join(**variables):
        calls = []
        monkeypatch.setattr("os.environ", STEP | variables)
        monkeypatch.setattr(
            "jax.distributed.initialize",
            lambda *who, **how: calls.append((*who, how["local_device_ids"])),
        )
        hosts.join(None, None, None)
        return calls

    return join


@pytest.mark.parametrize(
    ("variables", "devices"),
    [
        ({"SLURM_GPUS_PER_TASK": "1", "CUDA_VISIBLE_DEVICES": "0"}, None),
        ({"SLURM_TRES_PER_TASK": "gres/gpu:2", "CUDA_VISIBLE_DEVICES": "0,1"}, None),
        ({"CUDA_VISIBLE_DEVICES": "3"}, None),
        ({"SLURM_STEP_TASKS_PER_NODE": "3,1", "CUDA_VISIBLE_DEVICES": "0,1,2,3"}, None),
        ({"CUDA_VISIBLE_DEVICES": "0,1"}, [1]),
        ({"CUDA_VISIBLE_DEVICES": "0,1,2,3"}, [2, 3]),
    ],
)
def test_a_slurm_task_takes_its_own_gpus_and_all_of_them(variables, devices, joined):
    assert joined(**variables) == [("gpu03:61441", 4, 3, devices)]


def test_slurm_is_joined_only_with_several_tasks(joined):
    assert joined(SLURM_STEP_NUM_TASKS="1") == []


def test_a_slurm_step_that_cannot_work_is_refused(joined):
    with pytest.raises(InputError, match="3 tasks share the 2 GPUs"):
        joined(SLURM_STEP_TASKS_PER_NODE="1,3", CUDA_VISIBLE_DEVICES="0,1")
    with pytest.raises(InputError, match="incomplete"):
        joined(SLURM_PROCID="")
