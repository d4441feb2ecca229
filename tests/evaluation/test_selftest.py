import numpy as np
import pytest

from jsspjax import env
from jsspjax.evaluation.selftest import _compare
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
