"""How large a shop's features may be. Past these, tables would not fit in memory."""

from jsspjax.errors import InputError

MAX_COUNT = 1000
MAX_OPTIONS = 1000
"""Of one operation."""
MAX_SPANS = 1_000_000
MAX_SETUPS = 2_000_000
MAX_TABLE_ENTRIES = 50_000_000
"""In each dense table that compiled code reads. Every copy of a machine counts."""


def check(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"there are {count:,} {what}, and the limit is {limit:,}")
