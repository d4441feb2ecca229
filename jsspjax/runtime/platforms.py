"""Where a program runs, and the shape of code that suits that place."""

from __future__ import annotations

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import jax

from jsspjax.errors import InputError
from jsspjax.runtime.forks import refuse_if_forked
from jsspjax.runtime.machine import available_cores

# A context, since `step` and an agent's methods have no argument for it. jit's cache sees it.
_FOR_ACCELERATOR = jax.make_user_context(False)


def for_accelerator() -> bool:
    """Whether the program being traced is for one. Its results are the same either way.

    A CPU gains from branches and from leaving loops early. A GPU makes its host wait at each,
    and wants few, large kernels.
    """
    return _FOR_ACCELERATOR.value


@dataclass(frozen=True)
class Platform:
    """The two fields are apart so that a CPU can run, and so test, an accelerator's programs."""

    device: Any
    is_accelerator: bool

    @classmethod
    def of(cls, device: Any) -> Platform:
        return cls(device, device.platform != "cpu")

    def tracing(self) -> AbstractContextManager[None]:
        """Code that is traced inside takes the shape that suits this platform."""
        return _FOR_ACCELERATOR(self.is_accelerator)

    @property
    def workers(self) -> int:
        """The threads that keep it busy."""
        return 1 if self.is_accelerator else available_cores()

    def chunk(self, on_cpu: int) -> int:
        """Environments to hold at once: what fits a CPU's cache, or enough to fill a GPU."""
        return 4096 if self.is_accelerator else on_cpu


def default_platform() -> Platform:
    """JAX's default device: an accelerator if there is one."""
    refuse_if_forked()
    chosen = jax.config.values["jax_default_device"]
    if isinstance(chosen, jax.Device):
        return Platform.of(chosen)
    try:
        return Platform.of(jax.local_devices(backend=chosen)[0])
    except RuntimeError:
        if chosen is None:
            raise
        raise InputError(
            f"the device is to be a {chosen}, and JAX finds none: install jsspjax[cuda13]"
        ) from None


def platform_for(rollouts: int, on_each_core: int) -> Platform:
    """The CPU for up to so many rollouts, unless the user has chosen a device.

    A GPU launches as many kernels for one rollout as for thousands, so only many repay them.
    """
    is_chosen = jax.config.values["jax_default_device"] is not None
    is_few = rollouts <= on_each_core * available_cores()
    has_cpu = "cpu" in (jax.config.values["jax_platforms"] or "cpu").split(",")
    return cpu_platform() if is_few and has_cpu and not is_chosen else default_platform()


def platform_of(array: Any) -> Platform:
    """Where it is, or the default for an array on the host."""
    is_placed = isinstance(array, jax.Array)
    return Platform.of(next(iter(array.devices()))) if is_placed else default_platform()


def cpu_platform() -> Platform:
    """For work that is one long chain of small steps, whatever the default device is."""
    refuse_if_forked()
    try:
        return Platform.of(jax.local_devices(backend="cpu")[0])
    except RuntimeError:
        raise InputError(
            "this runs on the CPU, which JAX_PLATFORMS leaves out: add it, as in cuda,cpu"
        ) from None
