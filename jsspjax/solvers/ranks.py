"""What a built-in rule or a formula makes of each job, as an int32 of which the highest wins."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jsspjax.runtime.indexing import at_unchecked, with_entry_unchecked
from jsspjax.runtime.padding import power_of_two
from jsspjax.solvers.formulas import CONSTANT, NAMES, REGISTERS, TIMES, Formula
from jsspjax.solvers.priorities import RULES, Jobs

_LARGEST_EXACT = 2**30


def priority_of(jobs: Jobs, rule: str | Formula) -> Int[Array, " jobs"]:
    if isinstance(rule, Formula):
        return -_rank_by_formula(jobs, rule)
    measure = RULES[rule].measure(jobs)
    measure = as_rank(measure) if jnp.issubdtype(measure.dtype, jnp.floating) else measure
    return measure if RULES[rule].prefers_most else -measure


def as_rank(measure: Array) -> Array:
    """Floats as int32 in the same order. The bits of a float's size sort as that size does."""
    size = jax.lax.bitcast_convert_type(jnp.abs(measure).astype(jnp.float32), jnp.int32)
    return jnp.where(measure < 0, -size, size)


def _rank_by_formula(jobs: Jobs, formula: Formula) -> Int[Array, " jobs"]:
    queue_length, queue_work = jobs.own_queue()
    named = {
        "duration": jobs.duration,
        "next_duration": jobs.next_duration,
        "work_left": jobs.work_left,
        "work_at_next": jobs.next_queue(),
        "now": jobs.now,
        "due": jobs.due,
        "slack": jobs.time_left - jobs.work_left,
        "waited": jobs.time_in_queue,
        "age": jobs.time_in_shop,
        "queue_work": queue_work,
        "operations_left": jobs.operations_left,
        "weight": jobs.weight,
        "queue_length": queue_length,
    }
    columns = [jnp.broadcast_to(named[name], jobs.duration.shape) for name in NAMES]
    times, others = columns[: len(TIMES)], columns[len(TIMES) :]
    # A tick of 0.1 is no float, but 10 is, so whole times come out whole.
    in_unit = 1 / jobs.tick
    in_unit = jnp.where(
        jnp.abs(in_unit - jnp.rint(in_unit)) < 1e-6 * in_unit, jnp.rint(in_unit), in_unit
    )
    value = _evaluate(formula, [*(time / in_unit for time in times), *others])
    rank = as_rank(jnp.where(jnp.isnan(value), jnp.inf, value))
    return jnp.where(formula.length > 0, rank, _rank_of_sum(formula.factors, times))


def _rank_of_sum(factors: Int[Array, " times"], times: list[Array]) -> Int[Array, " jobs"]:
    """In whole ticks, so that ties fall as under a built-in rule. Vast sums are rounded."""
    exact = sum(factors[place] * time.astype(jnp.int32) for place, time in enumerate(times))
    rough = sum(factors[place] * time.astype(jnp.float32) for place, time in enumerate(times))
    size = jnp.abs(jnp.asarray(rough))
    vast = _LARGEST_EXACT + as_rank(size) - as_rank(jnp.float32(_LARGEST_EXACT))
    return jnp.where(size < _LARGEST_EXACT, exact, jnp.where(rough < 0, -vast, vast))


def _evaluate(formula: Formula, columns: list[Array]) -> Float[Array, " jobs"]:
    def take_step(number: Array, registers: Array) -> Array:
        operator, *sources, target = at_unchecked(formula.steps, number)
        constants = at_unchecked(formula.constants, number)
        a, b = (
            jnp.where(source == CONSTANT, constants[side], at_unchecked(registers, source))
            for side, source in enumerate(sources)
        )
        results = (a + b, a - b, a * b, jnp.where(b == 0, 1, a / b), jnp.minimum(a, b))
        value = jnp.maximum(a, b)
        for code, result in enumerate(results):
            value = jnp.where(operator == code, result, value)
        return with_entry_unchecked(registers, target, value)

    named = jnp.stack([column.astype(jnp.float32) for column in columns])
    registers = jnp.pad(named, ((0, power_of_two(REGISTERS) - len(named)), (0, 0)))
    return jax.lax.fori_loop(0, formula.length, take_step, registers)[len(NAMES)]
