"""Facts about the computer that we run on."""

import math
import os
import platform
import re
from functools import cache
from importlib import metadata
from pathlib import Path, PurePosixPath

_REPORTED_PACKAGES = ("jsspjax", "jax", "jaxlib", "flax", "numpy", "ortools")


def available_cores() -> int:
    """The cores that this process may use, and that its container's quota pays for."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    return math.ceil(min(cores, cpu_quota()))


@cache
def cpu_quota(root: Path = Path("/")) -> float:
    """In cores: the tightest limit of this process's control group and those above it."""
    mounts, quotas = root / "sys/fs/cgroup", [math.inf]
    for line in _text(root / "proc/self/cgroup").splitlines() or ["0::/"]:
        _, controllers, group = line.split(":", 2)
        own = PurePosixPath(group.lstrip("/"))
        for path in (own, *own.parents):
            if not controllers:
                quotas.append(_cores(_text(mounts / path / "cpu.max")))
            elif "cpu" in controllers.split(","):
                for folder in (mounts / controllers / path, mounts / "cpu" / path):
                    parts = (_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
                    quotas.append(_cores(" ".join(parts)))
    return min(quotas)


def _cores(quota_and_period: str) -> float:
    numbers = re.fullmatch(r"([1-9][0-9]*)\s+([1-9][0-9]*)\s*", quota_and_period)
    return int(numbers[1]) / int(numbers[2]) if numbers else math.inf


def _text(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


def _processor_fact(name: str) -> str:
    found = re.search(rf"^(?:{name})\s*: (.*)", _text(Path("/proc/cpuinfo")), re.MULTILINE)
    return found[1] if found else platform.processor() or platform.machine()


def describe_processor() -> str:
    """With its instruction sets, which decide what compiled code it can run."""
    return f"{_processor_fact('model name')}: {_processor_fact('flags|Features')}"


def describe_hardware() -> str:
    return f"{_processor_fact('model name')}, {available_cores()} cores, {platform.system()}"


def package_version(name: str) -> str | None:
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return None


def describe_versions() -> str:
    versions = {"python": platform.python_version()}
    versions |= {name: found for name in _REPORTED_PACKAGES if (found := package_version(name))}
    return ", ".join(f"{name} {number}" for name, number in versions.items())


def share_of_memory_maps_used() -> float:
    """Of those that Linux allows a process. Other systems have no such limit."""
    try:
        limit = int(Path("/proc/sys/vm/max_map_count").read_text())
        return Path("/proc/self/maps").read_bytes().count(b"\n") / limit
    except (OSError, ValueError):
        return 0.0
