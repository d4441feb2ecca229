"""A run keeps up only those parts of the view that its rule reads.

The others are None between turns, and the simulator writes nothing to them.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax.numpy as jnp

from jsspjax.changing.shop import ChangingShop, can_break_down
from jsspjax.changing.view import View
from jsspjax.runtime.dependence import unused_by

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
    """The fields that neither `choose` nor the shop's own events need."""
    optional = list(_ONLY_FOR_CHOOSING)
    if not (can_break_down(shop) or shop.logged[0] or view.family is not None):
        optional += ["start", "worked_from"]
    if not shop.has_delays and view.links is None:
        optional += ["ready"]
    # Without its lists the view is ranked all at once, and no loop hides what is read.
    fields = {name: getattr(view, name) for name in optional}
    unused = unused_by(lambda own: choose(replace(view, queues=None, **own)), fields)
    return {name: fields[name] for name in unused}


def with_zeros(view: View, unread: dict[str, Any]) -> View:
    """For a `choose` that names more fields than it uses."""
    zeros: dict[str, Any] = {name: jnp.zeros_like(x) for name, x in unread.items()}
    return replace(view, **zeros)


def without(view: View, unread: dict[str, Any]) -> View:
    nothing: dict[str, Any] = dict.fromkeys(unread)
    return replace(view, **nothing)


def kept_of(view: View, changes: dict[str, Any]) -> dict[str, Any]:
    """The changes to fields that are kept up."""
    return {name: value for name, value in changes.items() if getattr(view, name) is not None}
