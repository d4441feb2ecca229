"""JAX's devices. They can be chosen only before its first computation."""

import contextlib
import os

import jax

from jsspjax.runtime.forks import has_jax_started


def use_cpu_devices(count: int) -> None:
    """Split the CPU into devices, unless the user has chosen a count or JAX has started."""
    chosen = "device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and jax.config.values["jax_num_cpu_devices"] < 0:
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", count)


def keep_cpu_available() -> None:
    """The search needs the CPU, which JAX_PLATFORMS=cuda would leave out."""
    chosen = jax.config.values["jax_platforms"]
    if chosen and "cpu" not in chosen.split(","):
        jax.config.update("jax_platforms", f"{chosen},cpu")


def choose_device(kind: str) -> None:
    """`cpu` or `gpu`, for batches of any size."""
    if kind == "cpu" and not has_jax_started():
        jax.config.update("jax_platforms", "cpu")
    jax.config.update("jax_default_device", kind)


def describe_devices() -> str:
    return f"{jax.device_count()} x {jax.devices()[0].device_kind}"
