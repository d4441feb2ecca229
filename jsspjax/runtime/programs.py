"""Functions compiled for one platform: side by side, ahead of their use, and only once."""

from __future__ import annotations

import gc
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import NamedTuple
from weakref import WeakSet

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, make_single_device_sharding
from jax.stages import Compiled
from jaxtyping import PyTree

from jsspjax.runtime import cache as disk
from jsspjax.runtime.compiling import Tuning, options_for
from jsspjax.runtime.forks import refuse_if_forked
from jsspjax.runtime.machine import available_cores, share_of_memory_maps_used
from jsspjax.runtime.platforms import Platform, cpu_platform
from jsspjax.runtime.scalar_loops import as_one_kernel

_MOST_MAPS_USED = 0.6


class DeviceLayout(NamedTuple):
    """How a program's arguments and results lie on several devices, as for `shard_map`."""

    mesh: Mesh
    arguments: tuple[PartitionSpec, ...]
    results: PyTree


class Call(NamedTuple):
    """A program with the shapes of its arguments."""

    program: Program
    arguments: tuple[PyTree, ...]
    results: PyTree
    compiled: Future[Compiled]


_calls_ahead: ContextVar[list[Call] | None] = ContextVar("calls ahead", default=None)
_programs: WeakSet[Program] = WeakSet()


def release_programs_if_needed() -> None:
    """Free all compiled code when the process nears the system's limit of memory maps.

    Each kernel takes a few maps, and XLA aborts when there are none left. A process gets there
    after some hundred programs. What is needed again is loaded from disk or compiled anew.
    """
    if share_of_memory_maps_used() < _MOST_MAPS_USED:
        return
    for program in list(_programs):
        program.release()
    jax.clear_caches()
    gc.collect()


@contextmanager
def compiling_ahead() -> Iterator[list[Call]]:
    """Inside, calling a program starts its compilation, and gives only the results' shapes."""
    calls: list[Call] = []
    token = _calls_ahead.set(calls)
    try:
        yield calls
    finally:
        _calls_ahead.reset(token)


def is_compiling_ahead() -> bool:
    return _calls_ahead.get() is not None


def on_host(results: PyTree) -> PyTree:
    """Wait for a program's results. While compiling ahead they are zeros."""
    if is_compiling_ahead():
        return jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), results)
    return jax.device_get(results)


class Program:
    """A function of arrays, which is called from the host, from any thread.

    Args:
        function: It is traced for the platform.
        platform: Where it runs, unless `spread` gives it several such devices.
        tuning: What it is like, which decides the compiler's options.
        identity: With the package's source, its `repr` tells this function from all others,
            so that the program can be kept on disk. None if it runs a user's code.
        spread: Runs it on each device of a mesh.
        pins_numerics: Whether to trace it with 32-bit numbers and float32 matrix products,
            whatever JAX's settings are. A GPU would otherwise multiply with 10 bits.
        same_bits: Whether a GPU must add in a fixed order.
    """

    def __init__(
        self,
        function: Callable[..., PyTree],
        platform: Platform,
        tuning: Tuning,
        *,
        identity: object = None,
        spread: DeviceLayout | None = None,
        pins_numerics: bool = True,
        same_bits: bool = False,
    ) -> None:
        self._platform, self._tuning, self._identity = platform, tuning, identity
        self._pins_numerics, self._same_bits = pins_numerics, same_bits
        self._calls: dict[object, Call] = {}
        self._lock = threading.Lock()
        _programs.add(self)
        if spread is None:
            self._devices = [platform.device]
            inward = outward = make_single_device_sharding(platform.device)
        else:
            mesh, arguments, results = spread
            self._devices = list(mesh.devices.flat)
            function = jax.shard_map(
                function, mesh=mesh, in_specs=arguments, out_specs=results, check_vma=False
            )
            inward, outward = jax.tree.map(
                lambda spec: NamedSharding(mesh, spec), (arguments, results)
            )
        self._jitted = jax.jit(function, in_shardings=inward, out_shardings=outward)

    def __call__(self, *arguments: PyTree) -> PyTree:
        call = self.prepare(*arguments)
        if (calls := _calls_ahead.get()) is not None:
            calls.append(call)
            return call.results
        compiled = call.compiled.result()
        with self._numerics():
            return compiled(*arguments)

    def prepare(self, *arguments: PyTree) -> Call:
        """Start compiling for arguments of these shapes, unless that was done before."""
        refuse_if_forked()
        leaves, structure = jax.tree.flatten(arguments)
        is_wide = not self._pins_numerics and jax.config.values["jax_enable_x64"]
        shapes = tuple((leaf.shape, leaf.dtype) for leaf in leaves)
        key = (structure, shapes, is_wide)
        with self._lock:
            call = self._calls.get(key)
            if call is None:
                release_programs_if_needed()
                blanks = [jax.ShapeDtypeStruct(*shape) for shape in shapes]
                call = self._calls[key] = self._begin(jax.tree.unflatten(structure, blanks), key)
        return call

    def release(self) -> None:
        """Forget what was compiled. A call that is under way keeps its own."""
        self._calls = {}

    def trace(self, *arguments: PyTree) -> jax.stages.Traced:
        with self._numerics(), self._platform.tracing():
            return self._jitted.trace(*arguments)

    @contextmanager
    def _numerics(self) -> Iterator[None]:
        with ExitStack() as settings:
            if self._pins_numerics:
                chosen = jax.config.values["jax_default_matmul_precision"]
                settings.enter_context(jax.default_matmul_precision(chosen or "highest"))
                settings.enter_context(jax.enable_x64(False))
            yield

    def _begin(self, arguments: tuple[PyTree, ...], key: object) -> Call:
        entry = None
        if self._identity is not None:
            settings = (self._platform.is_accelerator, self._tuning, self._same_bits)
            entry = disk.entry_for((self._identity, settings, key), self._devices)
        if entry and (kept := disk.load(entry, self._devices)):
            ready: Future[Compiled] = Future()
            ready.set_result(kept)
            return Call(self, arguments, kept.out_info, ready)

        # Tracing holds the interpreter, and compiling does not: only that goes to a thread.
        with self._numerics():
            lowered = self.trace(*arguments).lower()
        local = next(d for d in self._devices if d.process_index == jax.process_index())
        options = options_for(self._tuning, local, same_bits=self._same_bits)

        def compile_and_keep() -> Compiled:
            compiled = lowered.compile(options)
            if entry:
                disk.store(entry, compiled)
            return compiled

        return Call(self, arguments, lowered.out_info, _compilers().submit(compile_and_keep))


@cache
def native_program(function: Callable[..., PyTree]) -> Program:
    """A function of ours as one native loop, on the CPU: a GPU would wait at every turn."""
    identity = (function.__module__, function.__name__)
    return Program(as_one_kernel(function), cpu_platform(), "native loops", identity=identity)


@cache
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(available_cores() + 2, "jsspjax-compile")
