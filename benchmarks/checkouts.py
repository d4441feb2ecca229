"""Running this checkout and an earlier commit.

Both run in this Python, so it needs the earlier commit's dependencies too (4928256: tyro).
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parent.parent


class Side:
    """One checkout, with a scratch folder that holds its cache."""

    def __init__(self, root: Path, scratch: Path) -> None:
        self.root, self.scratch = root, scratch

    def run(self, *arguments: object) -> tuple[float, str]:
        variables = {"PYTHONPATH": str(self.root), "JSSPJAX_CACHE": str(self.scratch / "cache")}
        began = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *map(str, arguments)],
            cwd=self.root,
            env=os.environ | variables,
            capture_output=True,
            text=True,
        )
        if done.returncode:
            raise SystemExit(done.stdout + done.stderr)
        return time.perf_counter() - began, done.stdout


@contextmanager
def both_checkouts(commit: str) -> Iterator[tuple[Path, Path]]:
    """The earlier one first."""
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        for root in (Path(earlier), ROOT):
            subprocess.run([sys.executable, "-m", "compileall", "-q", root / "jsspjax"], check=True)
        yield Path(earlier), ROOT
