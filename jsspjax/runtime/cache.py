"""Compiled programs kept on disk.

JAX's own cache saves compiling a program again, but not tracing it, which for a policy takes
longer than all else that a short command does. It also never replaces a damaged entry.
"""

import contextlib
import hashlib
import os
import pickle
import stat
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import jax
import jaxlib
from jax.stages import Compiled

from jsspjax.errors import InputError, InputWarning
from jsspjax.files import cache_folder, write_atomically
from jsspjax.runtime.machine import describe_processor, package_version
from jsspjax.runtime.versions import is_plain_jax

MAX_BYTES = 512 * 2**20
_DIGEST_BYTES = 32
# The beginnings of the names of JAX's settings that change what is traced or compiled.
_PROGRAM_SETTINGS = (
    "jax_default_matmul_precision",
    "jax_default_prng_impl",
    "jax_threefry",
    "jax_disable_most_optimizations",
    "jax_optimization_level",
    "jax_exec_time_optimization_effort",
    "jax_memory_fitting",
)

_is_on = False


def use_program_cache() -> None:
    """Keep programs in the user's cache folder. The library does so only if JAX's cache is on."""
    global _is_on
    _is_on = True


def entry_for(identity: object, devices: Sequence[Any]) -> Path | None:
    """The file of a program, or None if nothing is kept."""
    settings = jax.config.values
    theirs = settings["jax_compilation_cache_dir"]
    is_shared = any(device.process_index != 0 for device in devices) or jax.process_count() > 1
    if not settings["jax_enable_compilation_cache"] or is_shared or "://" in (theirs or ""):
        return None
    if is_plain_jax() or not (theirs or _is_on):
        return None
    if " at 0x" in repr(identity):
        # Some object is known only by its address, which says nothing of its code.
        return None
    facts = (
        identity,
        [(device.id, device.device_kind, device.client.platform_version) for device in devices],
        [item for item in settings.items() if item[0].startswith(_PROGRAM_SETTINGS)],
        os.environ.get("XLA_FLAGS"),
        _installation(),
    )
    folder = Path(theirs) / "jsspjax" if theirs else cache_folder() / "compiled"
    if not _is_private(folder):
        _warn_of_shared(folder)
        return None
    return folder / hashlib.sha256(repr(facts).encode()).hexdigest()


def _is_private(path: Path) -> bool:
    """Whether nobody else can have written it. Loading an entry runs its code."""
    try:
        facts = path.stat()
    except OSError:
        return True  # It will be made private, if it can be made.
    if not hasattr(os, "geteuid"):
        return True  # Windows keeps each user's cache folder private.
    others_may_write = stat.S_IWOTH | stat.S_IWGRP if path.is_dir() else stat.S_IWOTH
    return facts.st_uid == os.geteuid() and not facts.st_mode & others_may_write


@cache
def _warn_of_shared(folder: Path) -> None:
    warnings.warn(
        f"{folder} belongs to another user, or others may write to it, so no compiled program "
        "is kept there: run `chmod go-w` on it, or set JSSPJAX_CACHE to a folder of your own",
        InputWarning,
        stacklevel=2,
    )


def load(entry: Path, devices: Sequence[Any]) -> Compiled | None:
    """None if the entry is missing or damaged. It is then compiled and stored afresh."""
    from jax.experimental import serialize_executable

    if not (_is_private(entry.parent) and _is_private(entry)):
        return None
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    digest, data = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    if hashlib.sha256(data).digest() != digest:
        return None
    with contextlib.suppress(OSError):
        os.utime(entry)
    try:
        code, inward, outward = pickle.loads(data)
        return serialize_executable.deserialize_and_load(
            code, inward, outward, devices[0].client, devices
        )
    except (jax.errors.JaxRuntimeError, pickle.UnpicklingError):
        return None


def store(entry: Path, compiled: Compiled) -> None:
    """A program that cannot be kept is only compiled again next time."""
    from jax.experimental import serialize_executable

    unkept = (InputError, OSError, ValueError, NotImplementedError, jax.errors.JaxRuntimeError)
    with contextlib.suppress(*unkept):
        data = pickle.dumps(serialize_executable.serialize(compiled))
        # Entries are code, so nobody else may write them.
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(entry, hashlib.sha256(data).digest() + data)
        entry.chmod(0o600)
        _drop_least_used(entry.parent)


def _drop_least_used(folder: Path) -> None:
    files = [(path.stat(), path) for path in folder.iterdir() if path.is_file()]
    total = 0
    for facts, path in sorted(files, key=lambda file: -file[0].st_mtime_ns):
        total += facts.st_size
        if total > MAX_BYTES:
            path.unlink(missing_ok=True)


@cache
def _installation() -> tuple[Any, ...]:
    """All else that a program depends on: this package's source, its libraries and the CPU."""
    source = hashlib.sha256()
    for file in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source.update(file.read_bytes())
    libraries = (jax.__version__, jaxlib.__version__, *map(package_version, ("flax", "optax")))
    return source.hexdigest(), libraries, describe_processor(), sys.version_info[:2]
