"""Sizes as people write them."""


def parse_size(size: str) -> tuple[int, int]:
    """The jobs and machines of a size such as `20x15`."""
    jobs, machines = size.split("x")
    return int(jobs), int(machines)
