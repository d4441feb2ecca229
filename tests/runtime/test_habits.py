"""What rests on XLA's habits, and plain JAX, which rests on none."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jsspjax import InputError, InputWarning
from jsspjax.runtime import lanes, scalar_loops, versions
from jsspjax.runtime.programs import native_program
from tests.platforms import run_python

ROWS = np.random.default_rng(0).integers(0, 9, (24, 7), dtype=np.int32)
BIG = np.arange(5000, dtype=np.int32) ** 2


@pytest.mark.parametrize(
    "function",
    [
        lambda row, i: (row.argmax(), row.argmin(), row.sum(), row.min()),
        lambda row, i: jnp.where(row > 7, jnp.nan, row).argmax(),
        lambda row, i: (row[i], row.at[row[:3]].get(mode="clip")),
        lambda row, i: (row.at[i].set(-1, mode="drop"), row.at[i].max(5, mode="drop")),
        lambda row, i: jnp.sort(row)[:, None] * row,
        lambda row, i: jax.lax.optimization_barrier(jnp.asarray(BIG))[i],
    ],
)
def test_lanes_give_what_vmap_gives(function):
    indices = ROWS[:, 0]
    ours = jax.jit(lanes.over_lanes(function, (-1, -1), 0))(ROWS.T, indices)
    jax.tree.map(np.testing.assert_array_equal, ours, jax.vmap(function)(ROWS, indices))


def sum_of_squares(count, unused):
    return jax.lax.fori_loop(0, count, lambda i, total: total + i * i, 0)


def test_a_native_loop_is_one_kernel():
    call = native_program(sum_of_squares).prepare(np.int32(4), BIG)
    assert "xla_cpu_small_call" in call.compiled.result().as_text()
    assert native_program(sum_of_squares)(np.int32(4), BIG) == 14


def test_a_kernel_that_is_handed_a_large_constant_does_not_end_the_process():
    script = """
import jax, jax.numpy as jnp, numpy as np
from jsspjax.runtime.scalar_loops import as_one_kernel
table = jnp.asarray(np.arange(5000) ** 2)
print(jax.jit(lambda x: as_one_kernel(lambda i, rows: i + rows[i])(x, table))(3))
"""
    assert run_python("-c", script, XLA_FLAGS=None).stdout == "12\n"


@pytest.mark.parametrize("is_wanted", [False, True])
@pytest.mark.parametrize("length", [8, 300])
def test_scalar_code_and_batched_code_write_the_same(length, is_wanted):
    def change(row, wanted):
        row = scalar_loops.set_entry(row, jnp.int32(3), 7, wanted)
        row = scalar_loops.only_if(wanted, lambda row: row + wanted, row)
        return scalar_loops.before_writing((row, scalar_loops.first_true(row > 1)))

    expected = np.zeros(length, int) + is_wanted
    expected[3] *= 8
    for form in (change, scalar_loops.as_scalar_kernel(change)):
        row, first = jax.jit(form)(jnp.zeros(length, jnp.int32), is_wanted)
        assert (row.tolist(), first) == (expected.tolist(), 3 if is_wanted else length)


def test_an_untested_jax_takes_the_plain_way_and_says_so(monkeypatch):
    is_plain = versions.is_plain_jax.__wrapped__
    monkeypatch.delenv("JSSPJAX_PLAIN_JAX", raising=False)
    assert not is_plain()
    monkeypatch.setattr(jax, "__version_info__", (*versions.FIRST_UNTESTED, 0))
    with pytest.warns(InputWarning, match="plain JAX"):
        assert is_plain()
    monkeypatch.setenv("JSSPJAX_PLAIN_JAX", "0")
    assert not is_plain()
    monkeypatch.setenv("JSSPJAX_PLAIN_JAX", "yes")
    with pytest.raises(InputError, match="JSSPJAX_PLAIN_JAX is 0 or 1"):
        is_plain()


@pytest.mark.slow
def test_plain_jax_gives_the_same_results_and_neither_way_uses_what_is_deprecated(tmp_path):
    script = """
import json, os, sys, warnings, jsspjax
warnings.simplefilter("error", DeprecationWarning)
shops = jsspjax.load_benchmark("ta01-ta10") * 4
values = [r.makespan for r in jsspjax.evaluate(shops, "nondelay:MWKR")]
values += [jsspjax.solve(shops[0], method).makespan for method in ("greedy", "search:300it")]
values.append(jsspjax.solve(shops[0], "search:300it@random", objective="flow-time").makespan)
runs = jsspjax.simulate(jsspjax.Stream(warm_up=5, jobs=40), ["nondelay:SPT", "greedy"], runs=2)
print(json.dumps([values, runs.results]))
print("jax.experimental.scheduling_groups" in sys.modules)
"""
    tuned, plain = (
        run_python("-c", script, JSSPJAX_PLAIN_JAX=way, XLA_FLAGS=None).stdout.splitlines()
        for way in "01"
    )
    assert json.loads(plain[0]) == json.loads(tuned[0])
    assert (tuned[1], plain[1]) == ("True", "False")
