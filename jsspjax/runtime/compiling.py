"""XLA options that make this package's programs compile or run faster, or repeat exactly."""

import os
import warnings
from functools import cache
from typing import Any, Literal

import jax
from jax.sharding import make_single_device_sharding

from jsspjax.errors import InputWarning
from jsspjax.runtime.forks import has_jax_started
from jsspjax.runtime.versions import is_plain_jax

Tuning = Literal["bare", "quick", "vector lanes", "native loops", "scalar kernels"]
"""What a program is like. Code outside this package says only that."""
CompilerOptions = tuple[tuple[str, Any], ...]

# The older emitters compile our kernels in half the time. JAX 0.12 has only the newer ones.
_OLDER_EMITTERS = (("xla_cpu_use_fusion_emitters", False),) * (jax.__version_info__ < (0, 12))
# Each core has work of its own, so splitting a kernel between cores only costs.
_WHOLE_KERNELS = ("xla_disable_hlo_passes", "cpu-parallel-task-assigner")
_NO_LIBRARY_FUSIONS = ("xla_cpu_experimental_ynn_fusion_type", "")
# With JAX 0.12 on some processors, the library's fused sums make a training loss NaN.
_ONLY_PRODUCTS = (_NO_LIBRARY_FUSIONS[0], "LIBRARY_FUSION_TYPE_INDIVIDUAL_DOT")
_NO_LIBRARY_SUMS = (_ONLY_PRODUCTS,) if jax.__version_info__ >= (0, 11) else ()
_USUAL = (*_OLDER_EMITTERS, *_NO_LIBRARY_SUMS, _WHOLE_KERNELS)

# With these, small matrix products are inlined, so that a loop with them can be one kernel.
_NO_LIBRARY_CALLS = (_NO_LIBRARY_FUSIONS, ("xla_cpu_multi_thread_eigen", False))
CPU_OPTIONS: dict[Tuning, CompilerOptions] = {
    # For programs that run for less time than optimising them would take.
    "bare": (*_USUAL, ("xla_backend_optimization_level", 0)),
    # With lighter optimisation, our programs compile sooner and run as fast.
    "quick": (*_USUAL, ("xla_backend_optimization_level", 1)),
    "vector lanes": (_WHOLE_KERNELS, _NO_LIBRARY_FUSIONS),
    "native loops": _USUAL,
    "scalar kernels": (*_OLDER_EMITTERS, _WHOLE_KERNELS, *_NO_LIBRARY_CALLS),
}
# Sums in a fixed order, and no choice of kernels by timing them.
SAME_BITS = (("xla_gpu_exclude_nondeterministic_ops", True), ("xla_gpu_autotune_level", 0))


def options_for(tuning: Tuning, device: Any, *, same_bits: bool = False) -> dict[str, Any]:
    """Those that XLA_FLAGS leaves open. One that XLA does not know is dropped, with a warning."""
    flags = os.environ.get("XLA_FLAGS", "")
    if device.platform != "cpu":
        is_wanted = same_bits and device.platform in ("gpu", "cuda", "rocm")
        return {name: value for name, value in SAME_BITS if is_wanted and name not in flags}
    if is_plain_jax():
        return {}
    wanted = tuple((name, value) for name, value in CPU_OPTIONS[tuning] if name not in flags)
    if _are_known(wanted, device):
        return dict(wanted)
    known = dict(option for option in wanted if _are_known((option,), device))
    unknown = ", ".join(name for name, _ in wanted if name not in known)
    message = f"XLA does not know {unknown}, so jsspjax may be slower"
    warnings.warn(message, InputWarning, stacklevel=2)
    return known


def inlines_products(device: Any) -> bool:
    """Whether scalar kernels may have matrix products in them."""
    return dict(_NO_LIBRARY_CALLS).items() <= options_for("scalar kernels", device).items()


@cache
def _are_known(options: CompilerOptions, device: Any) -> bool:
    probe = jax.jit(lambda: (), out_shardings=make_single_device_sharding(device))
    try:
        probe.lower().compile(dict(options))
    except jax.errors.JaxRuntimeError:
        return False
    return True


def skip_loop_unrolling() -> None:
    """It takes a third of our compilation, and gains nothing. Only a whole process can skip it."""
    flags = os.environ.get("XLA_FLAGS", "")
    if not (has_jax_started() or is_plain_jax() or "xla_backend_extra_options" in flags):
        option = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling=1"
        os.environ["XLA_FLAGS"] = f"{flags} {option}".strip()
