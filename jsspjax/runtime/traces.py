"""Traced programs kept on disk.

JAX's own cache saves compiling a program again, but not tracing it, which for a policy
takes longer than all else that a short command does.
"""

import contextlib
import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import jax
from jaxtyping import Array, PyTree

from jsspjax.errors import InputError
from jsspjax.files import write_atomically
from jsspjax.runtime.compiling import Options, supported

_DIGEST_BYTES = 32


def traced_once(
    function: Callable[..., tuple[Array, ...]],
    example: PyTree,
    identity: str | None,
    tuning: Options,
) -> Callable[..., tuple[Array, ...]]:
    """`function` compiled for arguments like `example`.

    `identity` must tell apart all functions that this package's source can make. With None,
    or with no compilation cache, nothing is kept.
    """
    options = supported(tuning)
    folder = jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
    if identity is None or not folder or "://" in folder:
        return jax.jit(function, compiler_options=options)
    leaves, structure = jax.tree.flatten(example)
    facts = (identity, structure, [jax.typeof(leaf) for leaf in leaves], _environment())
    path = Path(folder) / f"trace-{hashlib.sha256(repr(facts).encode()).hexdigest()}"
    data = _read(path)
    if data is None:
        flat = jax.jit(lambda *leaves: function(*jax.tree.unflatten(structure, leaves)))
        data = bytes(jax.export.export(flat)(*leaves).serialize())
        with contextlib.suppress(InputError):
            write_atomically(path, hashlib.sha256(data).digest() + data)
    program = jax.jit(jax.export.deserialize(bytearray(data)).call, compiler_options=options)
    return lambda *arguments: program(*jax.tree.leaves(arguments))


def _read(path: Path) -> bytes | None:
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    digest, data = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return data if hashlib.sha256(data).digest() == digest else None


@cache
def _environment() -> tuple[Any, ...]:
    """All else that a trace depends on, the source included."""
    package, source = Path(__file__).parent.parent, hashlib.sha256()
    for file in sorted([*package.glob("agents/**/*.py"), *package.glob("env/*.py")]):
        source.update(file.read_bytes())
    settings = jax.config.jax_enable_x64, jax.config.jax_default_matmul_precision  # type: ignore[attr-defined]
    return source.hexdigest(), jax.__version__, jax.default_backend(), settings
