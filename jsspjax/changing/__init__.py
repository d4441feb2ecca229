"""The environment of shops that change: pure functions that work under jit, vmap and scan.

A `ChangingShop` and its `State` hold the truth. A policy is handed only `Machines` and a `View`.
"""

from jsspjax.changing.building import prepare
from jsspjax.changing.decisions import legal_mask, may_wait
from jsspjax.changing.process import reset, step
from jsspjax.changing.rollouts import Outcome, rollout
from jsspjax.changing.shop import ChangingShop
from jsspjax.changing.state import State
from jsspjax.changing.view import Machines, View

__all__ = [
    "ChangingShop",
    "Machines",
    "Outcome",
    "State",
    "View",
    "legal_mask",
    "may_wait",
    "prepare",
    "reset",
    "rollout",
    "step",
]
