import numpy as np
import pytest

from jsspjax import env
from jsspjax.selftest import _compare, _compare_costs
from tests.instances import TOY

STARTS = np.array([[2, 7, 9, 0, 2, 3, 0, 3]] * 4)


@pytest.mark.parametrize(
    ("on_device", "verdict"),
    [
        (STARTS, "ok: the GPU agrees with the CPU on 4 of 4"),
        (STARTS + 1, "FAILED: the GPU agrees with the CPU on 0 of 4"),
        (0 * STARTS, "FAILED: a schedule is infeasible"),
    ],
)
def test_a_device_that_computes_something_else_fails(on_device, verdict):
    batch = env.stack([TOY] * 4)
    line = _compare("policy", "GPU", batch, (on_device, STARTS), lambda _, got: got, exactly=False)
    assert line.text.startswith(verdict)
    assert line.passed == verdict.startswith("ok")


@pytest.mark.parametrize(
    ("costs", "passes"), [([1, 3], True), ([1, 4], False), ([1, np.nan], False)]
)
def test_a_device_whose_runs_cost_something_else_fails(costs, passes):
    assert _compare_costs("simulator", "GPU", np.array(costs), np.array([1, 3])).passed == passes
