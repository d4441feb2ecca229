"""Setting JAX up for this machine. Both calls must come before its first computation."""

import contextlib
import os

import jax

from jsspjax.files import cache_folder


def use_cpu_devices(count: int) -> None:
    """Split the CPU into devices, unless the user has chosen a count or JAX has started."""
    chosen = "device_count" in os.environ.get("XLA_FLAGS", "")
    if not chosen and jax.config.jax_num_cpu_devices < 0:  # type: ignore[attr-defined]
        with contextlib.suppress(RuntimeError):
            jax.config.update("jax_num_cpu_devices", count)


def use_compilation_cache() -> None:
    """Keep compiled programs between runs, unless the user has chosen where, or nowhere can."""
    if jax.config.jax_compilation_cache_dir:  # type: ignore[attr-defined]
        return
    with contextlib.suppress(OSError):
        folder = cache_folder() / "compiled"
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.1)
