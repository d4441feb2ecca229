"""XLA options that make this package's programs compile or run faster on a CPU."""

import os
from collections.abc import Callable
from functools import cache, partial, wraps
from typing import Any

import jax

# With the older emitters and lighter optimisation, our programs compile in half the time
# and run as fast.
_OLDER_EMITTERS = ("xla_cpu_use_fusion_emitters", False)
QUICK_COMPILE = (_OLDER_EMITTERS, ("xla_backend_optimization_level", 1))

# For programs that run for less time than optimising them would take.
BARE_COMPILE = (_OLDER_EMITTERS, ("xla_backend_optimization_level", 0))

NATIVE_LOOPS = (_OLDER_EMITTERS,)
# With these, small matrix products are inlined, so that a loop with them can be one kernel.
NO_LIBRARY_CALLS = (
    ("xla_cpu_experimental_ynn_fusion_type", ""),
    ("xla_cpu_multi_thread_eigen", False),
)

Options = tuple[tuple[str, Any], ...]


@cache
def supported(options: Options) -> dict[str, Any]:
    """Those of the options that this XLA knows and XLA_FLAGS leaves open; for a CPU only."""
    known: dict[str, Any] = {}
    if jax.default_backend() != "cpu":
        return known
    for name, value in options:
        if name in os.environ.get("XLA_FLAGS", ""):
            continue
        try:
            jax.jit(lambda: 0, compiler_options={name: value}).lower().compile()
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known


def tuned_jit(options: Options, **jit_arguments: Any) -> Callable[[Callable], Callable]:
    """`jax.jit` with these options, for a function that is called from the host.

    They are looked up at the first call, since doing so starts JAX's backend.
    """

    def decorate(function: Callable) -> Callable:
        jit = partial(jax.jit, function, **jit_arguments)
        compiled = cache(lambda: jit(compiler_options=supported(options)))
        return wraps(function)(lambda *args, **kwargs: compiled()(*args, **kwargs))

    return decorate
