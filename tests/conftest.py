import os
import shutil
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Set before JAX starts, here and in subprocesses. Tests compile far longer than they run.
# The tests marked slow run at XLA's real level, in processes of their own.
_QUICKLY = "--xla_backend_optimization_level=0"
_NO_UNROLLING = "--xla_backend_extra_options=xla_cpu_disable_loop_unrolling=1"
os.environ.setdefault("XLA_FLAGS", f"{_QUICKLY} {_NO_UNROLLING}")
os.environ.setdefault("JSSPJAX_CACHE", tempfile.mkdtemp(prefix="jsspjax-tests-"))
os.environ["JAX_PLATFORMS"] = "cpu"
os.environ.pop("JSSPJAX_DATA", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# Pytest still runs a file that it is given by name, and fails if the library is missing.
collect_ignore = ["test_job_shop_lib.py"]


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.parent.name != "training")


@pytest.fixture(autouse=True, scope="session")
def _compilation_cache():
    from jsspjax.runtime.cache import use_program_cache

    use_program_cache()


@pytest.fixture(autouse=True, scope="module")
def _room_for_programs():
    """Tests also call `jax.jit` themselves, where the package does not look."""
    from jsspjax.runtime.programs import release_programs_if_needed

    release_programs_if_needed()


@pytest.fixture(scope="session")
def reference():
    folder = os.environ.get("JSSPJAX_REFERENCE_DATA")
    if not folder:
        pytest.skip("JSSPJAX_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its status, output and messages."""
    from jsspjax.cli.main import main

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def write(tmp_path):
    def write_file(content, name="instance.txt"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(scope="session")
def browser():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("Chromium is not installed")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)
