"""The tested range of JAX, and the one switch to plain JAX.

Much of this package's speed rests on habits of XLA that no release promises to keep. Plain JAX
relies on none: it has no compiler options, single kernels, vector lanes or programs kept on disk.
"""

import os
import warnings
from functools import cache

import jax

from jsspjax.errors import InputError, InputWarning

OLDEST, FIRST_UNTESTED = (0, 10, 2), (0, 13)


@cache
def is_plain_jax() -> bool:
    """JSSPJAX_PLAIN_JAX decides if it is set, and otherwise JAX's version."""
    if chosen := os.environ.get("JSSPJAX_PLAIN_JAX"):
        if chosen not in ("0", "1"):
            raise InputError(f"JSSPJAX_PLAIN_JAX is 0 or 1, not {chosen!r}")
        return chosen == "1"
    if OLDEST <= jax.__version_info__ < FIRST_UNTESTED:
        return False
    warnings.warn(
        f"jsspjax is not tested with JAX {jax.__version__}, so it uses plain JAX, which is much "
        "slower. Install a tested version, or set JSSPJAX_PLAIN_JAX=0 at your own risk",
        InputWarning,
        stacklevel=2,
    )
    return True
