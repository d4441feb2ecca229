"""A run keeps up only those parts of the view that its rule reads.

The others are None between turns, and the simulator writes nothing to them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

from jsspjax.changing.shop import ChangingShop, can_break_down
from jsspjax.changing.view import View

_ONLY_FOR_CHOOSING = (
    "work_left",
    "total_work",
    "next_machines",
    "next_duration",
    "law",
    "queue_work",
    "open_work",
    "next_work",
    "announced",
)


def unread_by(choose: Callable[[View], Any], shop: ChangingShop, view: View) -> dict[str, Any]:
    """The shapes of the fields that neither `choose` nor the shop's own events need."""
    optional = list(_ONLY_FOR_CHOOSING)
    if not (can_break_down(shop) or shop.logged[0] or view.family is not None):
        optional += ["start", "worked_from"]
    if not shop.has_delays and view.links is None:
        optional += ["ready"]
    # Without its lists the view is ranked all at once, and no loop hides what is read.
    fields = {name: getattr(view, name) for name in optional}
    jaxpr = jax.make_jaxpr(lambda own: choose(replace(view, queues=None, **own)))(fields).jaxpr
    needed = {name for name in jaxpr.outvars if not isinstance(name, Literal)}
    for equation in reversed(jaxpr.eqns):
        if needed.intersection(equation.outvars):
            needed.update(name for name in equation.invars if not isinstance(name, Literal))
    inputs = dict(zip(sorted(fields), jaxpr.invars, strict=True))
    return {name: own.aval for name, own in inputs.items() if own not in needed}


def with_zeros(view: View, unread: dict[str, Any]) -> View:
    """For a `choose` that names more fields than it uses."""
    zeros: dict[str, Any] = {name: jnp.zeros(x.shape, x.dtype) for name, x in unread.items()}
    return replace(view, **zeros)


def without(view: View, unread: dict[str, Any]) -> View:
    nothing: dict[str, Any] = dict.fromkeys(unread)
    return replace(view, **nothing)


def kept_of(view: View, changes: dict[str, Any]) -> dict[str, Any]:
    """The changes to fields that are kept up."""
    return {name: value for name, value in changes.items() if getattr(view, name) is not None}
