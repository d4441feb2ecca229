import os

import jax
import numpy as np
import pytest

from jsspjax import InputWarning, env
from jsspjax.agents.player import play_greedily
from jsspjax.env.rollouts import rollout_program
from jsspjax.runtime import cache, platforms, programs
from jsspjax.runtime.compiling import CPU_OPTIONS, SAME_BITS, options_for
from jsspjax.runtime.platforms import Platform, cpu_platform
from jsspjax.runtime.programs import Program, compiling_ahead
from jsspjax.solvers.rules import ByRule
from tests.agents.policies import NAMES, untrained
from tests.instances import TOY
from tests.platforms import accelerator, run_python, waits_in

ONES = np.ones(3, np.float32)


@pytest.fixture
def traces(tmp_path, monkeypatch):
    """Runs a program as a new process would, and tells whether it had to be traced."""
    monkeypatch.setenv("JSSPJAX_CACHE", str(tmp_path))

    def run(factor):
        traced = []
        program = Program(
            lambda x: traced.append(x) or factor * x, cpu_platform(), "bare", identity=factor
        )
        assert program(ONES).tolist() == [factor] * 3
        return bool(traced)

    return run


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("length", [0, 20, -9])
def test_a_truncated_entry_heals_in_silence(length, traces, tmp_path):
    assert [traces(2), traces(2)] == [True, False]
    (entry,) = (tmp_path / "compiled").iterdir()
    entry.write_bytes(entry.read_bytes()[:length])
    assert [traces(2), traces(2)] == [True, False]


def test_the_cache_drops_what_was_used_longest_ago(traces, tmp_path, monkeypatch):
    traces(2), traces(3)
    entries = list((tmp_path / "compiled").iterdir())
    for entry in entries:
        os.utime(entry, (1, 1))
    monkeypatch.setattr(cache, "MAX_BYTES", 1.25 * sum(entry.stat().st_size for entry in entries))
    assert [traces(2), traces(4), traces(2), traces(3)] == [False, True, False, True]


def test_a_cache_that_cannot_be_written_only_costs_time(traces, tmp_path):
    (tmp_path / "compiled").write_text("a file in the folder's place")
    assert [traces(2), traces(2)] == [True, True]


def test_a_program_keeps_32_bits_and_full_products_whatever_the_settings():
    program = Program(lambda x: (x @ x, x.argmax()), cpu_platform(), "bare")
    with jax.enable_x64(True):
        assert [result.dtype for result in program(ONES)] == [np.float32, np.int32]
        assert "HIGHEST" in program.trace(ONES).lower().as_text()


def test_options_go_only_to_the_devices_that_they_are_for():
    gpu = type("Device", (), {"platform": "gpu"})
    assert options_for("bare", gpu, same_bits=True) == dict(SAME_BITS)
    assert options_for("bare", gpu) == {}


def test_an_option_that_xla_does_not_know_is_named(monkeypatch):
    monkeypatch.setitem(CPU_OPTIONS, "bare", (("xla_cpu_no_such_option", 1),))
    with pytest.warns(InputWarning, match="xla_cpu_no_such_option"):
        assert options_for("bare", cpu_platform().device) == {}


@pytest.mark.parametrize("tuning", CPU_OPTIONS)
def test_this_release_of_xla_takes_every_option_that_we_give_a_cpu(tuning, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", "")
    assert options_for(tuning, cpu_platform().device) == dict(CPU_OPTIONS[tuning])


def test_a_folder_that_others_can_write_to_is_never_loaded_from(traces, tmp_path):
    assert [traces(2), traces(2)] == [True, False]
    (tmp_path / "compiled").chmod(0o777)
    with pytest.warns(InputWarning, match="others may write"):
        assert traces(2)


def test_another_level_of_optimisation_is_another_program(traces):
    assert [traces(2), traces(2)] == [True, False]
    usual = jax.config.values["jax_optimization_level"]
    jax.config.update("jax_optimization_level", "O1")
    try:
        assert traces(2)
    finally:
        jax.config.update("jax_optimization_level", usual)


@pytest.mark.parametrize("name", [*NAMES, "rule"])
@pytest.mark.parametrize("jobs", [4, 192])
def test_no_rollout_for_an_accelerator_has_a_branch_or_a_loop_of_unknown_length(
    name, jobs, monkeypatch
):
    class TracedError(Exception):
        pass

    def only_trace(program, arguments, key):
        raise TracedError(waits_in(program.trace(*arguments).jaxpr))

    def waits_on(platform):
        batch = env.stack([TOY, TOY], env.Shape(jobs, 3, 3 * jobs, 3, jobs))
        with compiling_ahead(), pytest.raises(TracedError) as traced:
            if policy:
                play_greedily(policy.params["actor"], batch, policy.agent, platform)
            program = rollout_program(ByRule("MWKR", True), platform, batch.shape, 2)
            program(batch, jax.random.key(0), np.int32(0))
        return traced.value.args[0]

    policy = untrained(name) if name in NAMES else None
    monkeypatch.setattr(programs.Program, "_begin", only_trace)
    assert waits_on(accelerator()) == []
    # The CPU's program shows that the search for them works.
    assert policy or "while" in waits_on(cpu_platform())


def test_the_search_stays_on_the_cpu_whatever_the_default_device():
    script = """
import jax, jsspjax
from jsspjax.runtime.programs import native_program
from jsspjax.solvers.search import tabu
jax.config.update("jax_default_device", jax.devices()[1])
jsspjax.solve(jsspjax.load_benchmark("ta01")[0], "search:10it@random")
(call,) = native_program(tabu.advance)._calls.values()
print({s._device.id for s in jax.tree.leaves(call.compiled.result().output_shardings)})
"""
    assert run_python("-c", script, JAX_NUM_CPU_DEVICES=2).stdout == "{0}\n"


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_the_self_test_passes_at_the_real_level_of_optimisation(tmp_path):
    flags = ("--num-envs", 64, "--size", "8x5")
    done = run_python("-m", "jsspjax", "selftest", *flags, XLA_FLAGS=None, JSSPJAX_CACHE=tmp_path)
    assert done.stdout.count("32 of 32 schedules") == 2
    assert done.stdout.count("ok: ") == 5
    assert "peak memory" in done.stdout
    assert done.stdout.split()[-2:] == ["result:", "passed"]


def test_compiled_code_is_freed_before_the_process_runs_out_of_memory_maps(monkeypatch):
    traced = []
    program = Program(lambda x: traced.append(x) or 2 * x, cpu_platform(), "bare")
    program(ONES)
    program(np.ones(4, np.float32))
    program(ONES)
    assert len(traced) == 2
    monkeypatch.setattr(programs, "share_of_memory_maps_used", lambda: 0.9)
    monkeypatch.setattr(jax, "clear_caches", lambda: traced.append("cleared"))
    first = program.prepare(ONES)
    program(np.ones(5, np.float32))
    assert "cleared" in [entry for entry in traced if isinstance(entry, str)]
    assert program.prepare(ONES) is not first
    assert program(ONES).tolist() == [2, 2, 2]


def test_few_rollouts_go_to_the_cpu_unless_a_device_is_chosen(monkeypatch):
    gpu, many = Platform("a GPU", is_accelerator=True), 10**6
    monkeypatch.setattr(platforms, "default_platform", lambda: gpu)
    assert [platforms.platform_for(n, 16) for n in (16, many)] == [cpu_platform(), gpu]
    with jax.default_device("gpu"):
        assert platforms.platform_for(1, 16) == gpu


@pytest.mark.slow
def test_a_device_takes_effect_or_is_refused(tmp_path):
    script = "import sys; from jsspjax.cli.main import main; sys.stderr = sys.stdout; print(main())"
    solving = ("solve", "ta01", "--method", "nondelay:SPT")
    assert run_python("-c", script, *solving, "--device", "cpu").stdout.split()[-1] == "0"
    for command in (solving, ("train", "--out", tmp_path / "run")):
        said = run_python("-c", script, *command, "--device", "gpu", JAX_PLATFORMS="cpu").stdout
        assert "JAX finds none" in said
        assert said.split()[-1] == "2"
    assert not (tmp_path / "run").exists()
