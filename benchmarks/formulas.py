"""How fast formulas play the default stream beside built-in rules, and how often they compile."""

import random
import time

import jax
import numpy as np

import jsspjax
from jsspjax.solvers.formulas import NAMES

STREAM, COUNT = jsspjax.Stream(), 1000
OPERATORS = ["({} + {})", "({} - {})", "({} * {})", "({} / {})", "min({}, {})", "max({}, {})"]
rng = random.Random(0)
compilations: list[str] = []


def note(event: str, seconds: float, **facts: object) -> None:
    if event.endswith("backend_compile_duration") and seconds > 0.2:
        compilations.append(event)


def grown(operators: int) -> str:
    if not operators:
        return rng.choice(NAMES)
    left = rng.randrange(operators)
    return rng.choice(OPERATORS).format(grown(left), grown(operators - 1 - left))


def seconds_of_rule(name: str) -> float:
    method = f"nondelay:{name}"
    return jsspjax.simulate(STREAM, method, runs=COUNT).costs[method].seconds


jax.monitoring.register_event_duration_secs_listener(note)
for name, text in {
    "SPT": "duration",
    "2PT+WINQ+NPT": "2*duration+work_at_next+next_duration",
}.items():
    rows = jsspjax.simulate(STREAM, [f"nondelay:{name}", f"nondelay:{text}"], runs=COUNT).results
    same = sum(a[2:] == b[2:] for a, b in zip(rows[:COUNT], rows[COUNT:], strict=True))
    print(f"{text}: {same} of {COUNT} runs are those of {name}")

for operators in (3, 7, 15, 31):
    compilations.clear()
    formulas = [grown(operators) for _ in range(COUNT)]
    jsspjax.score_rules(formulas, STREAM)
    compiled, formulas = len(compilations), [grown(operators) for _ in range(COUNT)]
    began = time.perf_counter()
    values = jsspjax.score_rules(formulas, STREAM)
    seconds = time.perf_counter() - began
    shares = ", ".join(
        f"{seconds_of_rule(name) / seconds:.2f} of {name}" for name in ("SPT", "2PT+WINQ+NPT")
    )
    print(
        f"{COUNT} random formulas of {operators} operators: {seconds:.1f} s, the speed {shares}; "
        f"{compiled} programs compiled, {np.isinf(values).sum()} runs unfinished"
    )
