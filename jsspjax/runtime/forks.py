"""JAX's threads do not survive a fork, so a forked process would wait for them for ever."""

import os
import sys

from jsspjax.errors import InputError

_inherited_jax = False


def refuse_if_forked() -> None:
    if _inherited_jax:
        raise InputError(
            "JAX cannot run in a process that was forked after it started. Spawn the workers, as "
            'in multiprocessing.get_context("spawn")'
        )


def has_jax_started() -> bool:
    # JAX has no public way to ask this without starting it.
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def _note_fork() -> None:
    global _inherited_jax
    _inherited_jax = has_jax_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
