"""The `jsspjax` command."""

import argparse
import atexit
import gc
import importlib
import os
import shlex
import sys
import warnings
from collections.abc import Sequence
from datetime import datetime
from typing import NoReturn

from jsspjax.errors import InfeasibleError, InputError, InputWarning, TrainingError
from jsspjax.interrupts import sigterm_as_ctrl_c

_COMMANDS = {
    "solve": "schedule the instance in a file",
    "check": "verify anyone's schedule",
    "explain": "say why the late orders of a plan are late",
    "promise": "say when a new order can be delivered without harming another",
    "compare": "set plans side by side",
    "board": "open a planning board in the browser",
    "simulate": "play a shop in which jobs arrive, machines fail and work overruns",
    "inspect": "show how a file is understood",
    "template": "write an example workbook for planners",
    "train": "train a policy",
    "eval": "score methods on benchmarks",
    "selftest": "check this machine's devices, and measure their speed",
    "import-weights": "turn the paper's PyTorch weights into a policy file",
    "learn-adaptive": "learn a table for the adaptive algorithm",
    "export-mps": "write the paper's MILP for another solver",
}
INTERRUPTED = 130


class Parser(argparse.ArgumentParser):
    """Flags are spelt in full, so that a new one never changes what an old command means."""

    def __init__(self, command: str, description: str | None) -> None:
        super().__init__(f"jsspjax {command}", description=description, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see `{self.prog} --help`)")


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status 2 is bad input, and 1 an infeasible schedule or a failed run."""
    from jsspjax.cli.console import discard_output, say

    # Importing and tracing make many objects that live on; looking at them often, or at exit,
    # only costs.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    name, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    with warnings.catch_warnings(), sigterm_as_ctrl_c():
        warnings.simplefilter("default", InputWarning)
        warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
        try:
            return _run(name, rest)
        except InputError as error:
            say(f"error: {error}")
            return _leave_other_hosts(2)
        except (InfeasibleError, TrainingError) as error:
            say(f"error: {error}")
            return _leave_other_hosts(1)
        except KeyboardInterrupt:
            say("Interrupted.")
            return INTERRUPTED
        except BrokenPipeError:
            discard_output()
            return 1
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            say(f"error: {place}{error.strerror or error}")
            return _leave_other_hosts(2)


def facts_of(command: str, arguments: list[str], seed: int) -> dict[str, object]:
    """What a file of results says of how it was made."""
    import jax

    from jsspjax.runtime.machine import describe_hardware, describe_versions

    return {
        "command": shlex.join(["jsspjax", command, *arguments]),
        "date": f"{datetime.now():%Y-%m-%d}",
        "seed": seed,
        "hardware": f"{describe_hardware()}; JAX on {jax.devices()[0].device_kind}",
        "versions": describe_versions(),
    }


def add_device_argument(parser: Parser) -> None:
    parser.add_argument(
        "--device",
        choices=("auto", "cpu", "gpu"),
        default="auto",
        help="where rollouts and training run; auto takes a GPU if there is one, but plays small "
        "batches on the CPU. Searches always run on the CPU",
    )


def set_up_jax(
    device: str = "auto", *, unrolls_loops: bool = False, may_start: bool = True
) -> None:
    """What the command line does, and the library leaves to its user.

    Only the native loops of changing shops gain from LLVM's unrolling. Training sets up more
    before JAX `may_start`.
    """
    from jsspjax.runtime.cache import use_program_cache
    from jsspjax.runtime.compiling import skip_loop_unrolling
    from jsspjax.runtime.devices import choose_device, keep_cpu_available
    from jsspjax.runtime.platforms import default_platform

    use_program_cache()
    keep_cpu_available()
    if not unrolls_loops:
        skip_loop_unrolling()
    if device != "auto":
        choose_device(device)
    if device == "gpu" and may_start:
        # So that a missing one is refused before any work.
        default_platform()


def _leave_other_hosts(status: int) -> int:
    """At exit JAX would wait for the other processes of a run, while they wait for this one."""
    if "jax" in sys.modules and sys.modules["jax"].distributed.is_initialized():
        os._exit(status)
    return status


def _run(name: str, arguments: list[str]) -> int:
    if name in ("-h", "--help"):
        print("usage: jsspjax COMMAND [--help]\n\nJob shop scheduling in JAX.\n\ncommands:")
        print("\n".join(f"  {command:16}{purpose}" for command, purpose in _COMMANDS.items()))
        return 0
    if name == "--version":
        from jsspjax import __version__

        print(f"jsspjax {__version__}")
        return 0
    if name not in _COMMANDS:
        raise InputError(f"there is no command {name!r}; the commands are {', '.join(_COMMANDS)}")
    return importlib.import_module(f"jsspjax.cli.{name.replace('-', '_')}").run(arguments)
