"""What a file may cost to read. Each limit is well above the largest public instances."""

from jsspjax.errors import InputError

MAX_FILE_BYTES = 256 * 2**20
MAX_UNPACKED_BYTES = 512 * 2**20
MAX_NESTING = 3
MAX_MEMBERS = 10_000
MAX_OPERATIONS = 5_000_000
MAX_QUANTITY = 10**9
MAX_COMPONENTS = 200_000
"""That the bills of materials of all orders come to."""
MAX_CALENDAR_YEARS = 20
MAX_SHIFT_SPANS = 300_000
"""Over all machines. A calendar ends sooner than it would pass this."""
MAX_CELLS = 10 * MAX_OPERATIONS


def check_operations(count: float) -> None:
    if count > MAX_OPERATIONS:
        raise InputError(f"there are more operations than the limit of {MAX_OPERATIONS:,}")


def check_unpacked(size: int, room: int = MAX_UNPACKED_BYTES) -> None:
    if size > room:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_BYTES >> 20} MiB")
