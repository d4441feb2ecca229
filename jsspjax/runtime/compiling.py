"""XLA options that make this package's programs compile or run faster, or repeat exactly."""

import os
from functools import cache
from typing import Any

import jax
from jax.sharding import SingleDeviceSharding

from jsspjax.runtime.forks import has_jax_started

CompilerOptions = tuple[tuple[str, Any], ...]

# The older emitters compile our kernels in half the time. JAX 0.12 has only the newer ones.
_OLDER_EMITTERS = (("xla_cpu_use_fusion_emitters", False),) * (jax.__version_info__ < (0, 12))
# Each core has work of its own, so splitting a kernel between cores only costs.
_WHOLE_KERNELS = ("xla_disable_hlo_passes", "cpu-parallel-task-assigner")
_NO_LIBRARY_FUSIONS = ("xla_cpu_experimental_ynn_fusion_type", "")

# With lighter optimisation, our programs compile sooner and run as fast.
QUICK_COMPILE = (*_OLDER_EMITTERS, _WHOLE_KERNELS, ("xla_backend_optimization_level", 1))
# For programs that run for less time than optimising them would take.
BARE_COMPILE = (*_OLDER_EMITTERS, _WHOLE_KERNELS, ("xla_backend_optimization_level", 0))
VECTOR_LANES = (_WHOLE_KERNELS, _NO_LIBRARY_FUSIONS)
NATIVE_LOOPS = (*_OLDER_EMITTERS, _WHOLE_KERNELS)
# With these, small matrix products are inlined, so that a loop with them can be one kernel.
NO_LIBRARY_CALLS = (_NO_LIBRARY_FUSIONS, ("xla_cpu_multi_thread_eigen", False))
SCALAR_KERNELS = NATIVE_LOOPS + NO_LIBRARY_CALLS
# Sums in a fixed order, and no choice of kernels by timing them.
SAME_BITS = (("xla_gpu_exclude_nondeterministic_ops", True), ("xla_gpu_autotune_level", 0))


def supported(options: CompilerOptions, device: Any) -> dict[str, Any]:
    """Those of the options that are for this device, that XLA knows and XLA_FLAGS leaves open."""
    on_cpu, flags = device.platform == "cpu", os.environ.get("XLA_FLAGS", "")
    wanted = [
        (name, value)
        for name, value in options
        if name.startswith("xla_gpu") != on_cpu and name not in flags
    ]
    if not on_cpu:
        return dict(wanted) if device.platform in ("gpu", "cuda", "rocm") else {}
    if _are_known(tuple(wanted), device):
        return dict(wanted)
    return dict(option for option in wanted if _are_known((option,), device))


@cache
def _are_known(options: CompilerOptions, device: Any) -> bool:
    probe = jax.jit(lambda: (), out_shardings=SingleDeviceSharding(device))
    try:
        probe.lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return False
    return True


def skip_loop_unrolling() -> None:
    """It takes a third of our compilation, and gains nothing. Only a whole process can skip it."""
    flags = os.environ.get("XLA_FLAGS", "")
    if not has_jax_started() and "xla_backend_extra_options" not in flags:
        option = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling=1"
        os.environ["XLA_FLAGS"] = f"{flags} {option}".strip()
