"""How large a shop's features may be. Past these, tables would not fit in memory."""

from jsspjax.errors import InputError

MAX_COUNT = 1000
"""Of identical machines, of one resource, and of an operation's transfers."""
MAX_OPTIONS = 10_000
"""Of one operation."""
MAX_NEEDS = 16
"""Of one option."""
MAX_RESOURCES = 10_000
MAX_SPANS = 1_000_000
MAX_SETUPS = 2_000_000
MAX_TABLE_ENTRIES = 50_000_000
"""In each dense table that compiled code reads. Every copy of a machine counts."""


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are {count:,} {what}, and the limit is {limit:,}")
