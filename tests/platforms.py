import os
import re
import subprocess
import sys

from jsspjax.runtime.platforms import Platform, cpu_platform
from tests.instances import ROOT


def accelerator():
    """An accelerator's programs, on the CPU."""
    return Platform(cpu_platform().device, is_accelerator=True)


def run_python(*arguments, **variables):
    """A process of its own. A variable of None is removed."""
    environment = {k: str(v) for k, v in (os.environ | variables).items() if v is not None}
    command = [sys.executable, *map(str, arguments)]
    done = subprocess.run(
        command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def waits_in(jaxpr):
    """The loops of unknown length and the branches, at each of which a GPU's host waits."""
    return re.findall(r"= (while|cond)\[", str(jaxpr))
