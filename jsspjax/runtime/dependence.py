"""Which of its arguments a function's results depend on."""

from collections.abc import Callable
from typing import Any

import jax
from jax.extend.core import Literal
from jaxtyping import Array


def unused_by(function: Callable[..., Any], arrays: dict[str, Array]) -> set[str]:
    """The names that `function(arrays)` does without. All that a loop or a call is given counts
    as used."""
    jaxpr = jax.make_jaxpr(function)(arrays).jaxpr
    needed = {name for name in jaxpr.outvars if not isinstance(name, Literal)}
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            needed.update(name for name in equation.invars if not isinstance(name, Literal))
    return {
        name for name, own in zip(sorted(arrays), jaxpr.invars, strict=True) if own not in needed
    }
