"""A job's route as one string, such as `M7[8] -> M4[20]`."""

import re

from jsspjax.errors import InputError
from jsspjax.formats.building import RawJob
from jsspjax.formats.cells import Cell

_STOP = re.compile(r"([^\[\]()]*)[\[(]([^\[\]()]*)[\])](?: ?(?:-{0,2}>|=>|\u2192|[,;-]))?")


def looks_like_route(cell: Cell) -> bool:
    stop = _STOP.match(cell) if isinstance(cell, str) else None
    return stop is not None and stop[2].strip(" -")[:1].isdigit()


def route_job(cell: Cell, where: str) -> RawJob:
    text, position = str(cell), 0
    machines, durations = [], []
    while position < len(text):
        stop = _STOP.match(text, position)
        if stop is None or "->" in stop[1]:
            rest = text[position : position + 30].strip()
            raise InputError(f"{where}: expected MACHINE[DURATION] at {rest!r}")
        machines.append(stop[1].strip())
        durations.append(stop[2].strip())
        position = stop.end()
    if text.endswith((">", "\u2192")):
        raise InputError(f"{where}: the route ends in an arrow; is the file truncated?")
    return RawJob(machines, durations, lambda operation, _: f"{where}, operation {operation}")
