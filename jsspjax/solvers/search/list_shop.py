"""A timetabled shop, a list of its operations and their times, as the search's loop has them.

A turn of that loop costs mostly what it reads and writes. So all that it needs of a way lies in one
record, and an operation's row of times has only the columns that this shop cannot do without.
"""

from typing import Any, NamedTuple

from jaxtyping import Array, Int

from jsspjax.env.ways import Ways
from jsspjax.runtime.indexing import at_unchecked as read
from jsspjax.runtime.padding import power_of_two
from jsspjax.solvers.search.graph import Scalar

WAY, LOAD_LENGTH, PREFERRED = range(3)
"""An operation's choices: its way; how long a load lasts at least, if it leads one; and for each
need a resource, or -1 for the one with which it is over first."""
NEVER_BUSY, UNREAD, MISSES, FIRST_TOKEN = 0, 2, 4, 6
"""Entries of the frontier: two that are always 0; two for writes that should change nothing; the
fixed starts and links that were missed; and the tokens. Each unit's end and set-up follow, and
then each slot's last operation."""


class WayRecord(NamedTuple):
    duration: Any
    before: Any
    """The operation before, in the same job."""
    lag: Any
    """After that one. For a job's first, its release."""
    unit_read: Any
    """This and the next are entries of the frontier. What takes no time holds no unit."""
    unit_written: Any
    token_read: Any
    """With plain needs: the entry of the last token that it waits for."""
    token_written: Any
    """And that of the resource's first."""
    amount: Any
    tokens: Any
    resource: Any
    setup_row: Any
    setup_column: Any
    slot: Any
    """Its entry of the frontier, or UNREAD outside ovens."""
    size: Any
    capacity: Any
    unit: Any


class Components(NamedTuple):
    """The last operations that operation `i` waits for are from `first[i]` to `first[i + 1]`."""

    first: Int[Array, " size"]
    operation: Int[Array, " links"]
    lag: Int[Array, " links"]


class Listed(NamedTuple):
    order: Int[Array, " size"]
    place: Int[Array, " size"]
    choices: Int[Array, " size*choice_width"]


class ListShop(NamedTuple):
    """The last index is a sentinel, as an operation and as a place. Its row is all zeros."""

    ways: Ways
    records: Int[Array, " ways*16"]
    operations: Scalar
    jobs: Scalar
    first_of_job: Int[Array, " size"]
    """Of each operation's job."""
    last_of_own_job: Int[Array, " size"]
    last_of_job: Int[Array, " size"]
    first_way: Int[Array, " size"]
    by_duration: Int[Array, " ways"]
    """Each operation's ways, the quickest first."""
    units: Scalar
    frontier_length: Scalar
    block: Scalar
    """The frontier is stored every two to this power places."""
    plain_needs: tuple[()] | None = None
    """Not None if each way needs at most one resource, for all its work, and nothing pauses."""
    one_pool: tuple[()] | None = None
    """Not None if besides there is just one resource, of which each takes one token or none."""
    fixed: Int[Array, " size"] | None = None
    setups: Int[Array, " entries"] | None = None
    components: Components | None = None
    load_family: Int[Array, " size"] | None = None

    @property
    def sentinel(self) -> int:
        return len(self.first_way) - 1

    @property
    def picked_needs(self) -> int:
        """Those for which a row says which resource it got."""
        return 0 if self.plain_needs is not None else self.ways.most_needs

    @property
    def columns(self) -> dict[Any, int]:
        ways, names = self.ways, list[Any](["end"])
        if ways.periods or ways.ovens or self.fixed is not None:
            names.append("start")
        names += [(name, k) for k in range(self.picked_needs) for name in ("resource", "release")]
        names += [] if ways.ovens is None else ["length", "room"]
        return {name: column for column, name in enumerate(names)}

    @property
    def row_width(self) -> int:
        return power_of_two(len(self.columns))

    @property
    def choice_width(self) -> int:
        return power_of_two(PREFERRED + self.picked_needs)

    def choice(self, listed: Listed, operation: Scalar, which: int) -> Scalar:
        return read(listed.choices, operation * self.choice_width + which)

    def record(self, way: Scalar) -> WayRecord:
        width = len(WayRecord._fields)
        return WayRecord(*(read(self.records, way * width + field) for field in range(width)))

    def cell(self, rows: Array, operation: Scalar, column: Any) -> Scalar:
        return read(rows, operation * self.row_width + self.columns[column])

    def start(self, listed: Listed, rows: Array, operation: Scalar) -> Scalar:
        if "start" in self.columns:
            return self.cell(rows, operation, "start")
        duration = self.record(self.choice(listed, operation, WAY)).duration
        return self.cell(rows, operation, "end") - duration

    def holds(self, listed: Listed, rows: Array, operation: Scalar) -> list[tuple[Scalar, Scalar]]:
        """Each resource that it has, and when it lets go."""
        if self.plain_needs is not None:
            resource = self.record(self.choice(listed, operation, WAY)).resource
            return [(resource, self.cell(rows, operation, "end"))]
        return [
            (
                self.cell(rows, operation, ("resource", k)),
                self.cell(rows, operation, ("release", k)),
            )
            for k in range(self.picked_needs)
        ]
