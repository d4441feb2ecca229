"""The tables of a timetabled shop that compiled code reads, for the environment and the search.

A way is one mode of an operation on one unit. A resource is counted in tokens: the largest share
of it of which every need takes a whole number. A table that a shop does not need is None.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import jax
from jaxtyping import Array, Int

ABSENT = -1
"""In `Periods.room`: the machine is closed, or there is none of the resource."""
NO_GROUP = 0
NO_RESOURCE = -1
NO_SLOT = -1
MOST_PARTS = 16
"""More parts of a transfer are timed in so many groups, which errs on the late side."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Periods:
    """Time, cut wherever any calendar or count changes. The last period is open, and never ends."""

    edge: Int[Array, " periods"]
    """Where each begins. Padding lies at NEVER."""
    room: Int[Array, " calendars*periods"]
    """The tokens that are there in each period, or ABSENT."""
    unit_row: Int[Array, " units"]
    """Where its row of `room` begins."""
    resource_row: Int[Array, " resources"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class NeedTables:
    """A group is the resources of which one meets a need, the least wanted first."""

    group: Int[Array, " ways*needs"]
    length: Int[Array, " ways*needs"]
    """The work for which it is needed. FAR is all of it."""
    member: Int[Array, " groups*members"]
    amount: Int[Array, " groups*members"]
    """In the member's tokens."""
    members: Int[Array, " groups"]
    rank: Int[Array, " groups"] | None
    """How many earlier needs of the same way have these members."""
    first_token: Int[Array, " resources"]
    tokens: Int[Array, " resources"]
    """The most that there ever are."""
    usual: Int[Array, " resources"]
    most_tokens: int = field(metadata={"static": True})
    all_tokens: int = field(metadata={"static": True})

    @property
    def width(self) -> int:
        """The room for one group's members."""
        return self.member.shape[-1] // self.members.shape[-1]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ovens:
    slot: Int[Array, " ways"]
    """Ways with the same one may share a load: they have one oven, family and list of needs."""
    size: Int[Array, " operations"]
    capacity: Int[Array, " units"]
    """0 for a unit that is no oven."""
    slots: int = field(metadata={"static": True})


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Transfers:
    parts: Int[Array, " operations"]
    setup: Int[Array, " ways"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Ways:
    """An operation's ways lie together, unit by unit, with the quickest first on each."""

    unit: Int[Array, " ways"]
    duration: Int[Array, " ways"]
    mode: Int[Array, " ways"]
    """Which of its operation's, from 0."""
    needs: NeedTables | None = None
    periods: Periods | None = None
    transfers: Transfers | None = None
    ovens: Ovens | None = None
    may_pause: Int[Array, " operations"] | None = None
    release: Int[Array, " operations"] | None = None

    @property
    def most_needs(self) -> int:
        return 0 if self.needs is None else self.needs.group.shape[-1] // self.unit.shape[-1]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class OptionWays:
    """The ways of each of the environment's options."""

    ways: Ways
    first: Int[Array, "operations options"]
    count: Int[Array, "operations options"]
    most: int = field(metadata={"static": True})
