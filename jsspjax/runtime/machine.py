"""Facts about the computer that we run on."""

import os
import platform
import re
from importlib import metadata
from pathlib import Path

_REPORTED_PACKAGES = ("jsspjax", "jax", "jaxlib", "flax", "numpy", "ortools")


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def describe_hardware() -> str:
    info = Path("/proc/cpuinfo")
    name = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    processor = name[1] if name else platform.processor() or platform.machine()
    return f"{processor}, {available_cores()} cores, {platform.system()}"


def installed_versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _REPORTED_PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
