"""Count what a GPU program launches, and how often the host waits, from XLA's optimised text."""

import re
from functools import cache
from typing import NamedTuple

_HEADER = re.compile(r"(ENTRY )?%?([\w.-]+) .*\{$")
_OPCODE = re.compile(r"[\]})] ([a-z][a-z-]*)\(")
_TRIPS = re.compile(r'"known_trip_count":\{"n":"(\d+)"')
_CALLED = re.compile(r"(?:_computation|to_apply|calls)=%?([\w.-]+)|branch_computations=\{([^}]*)\}")
# These only name buffers, or end what another instruction began. All else counts as a launch.
_FREE = re.compile(r"parameter|constant|tuple|get-tuple-element|bitcast|after-all|.*-done")


class Counts(NamedTuple):
    launches: int = 0
    waits: int = 0

    def plus(self, other: "Counts", times: int = 1) -> "Counts":
        return Counts(self.launches + times * other.launches, self.waits + times * other.waits)


def count(text: str) -> Counts:
    """A loop's body counts once for each turn, and a branch as its longest side, with a wait.

    A loop of unknown length has no count, so it raises ValueError.
    """
    computations: dict[str, list[str]] = {}
    entry = name = ""
    for line in text.splitlines():
        if header := _HEADER.match(line):
            name = header[2]
            entry = name if header[1] else entry
            computations[name] = []
        elif name and " = " in line:
            computations[name].append(line)

    @cache
    def of(computation: str) -> Counts:
        total = Counts()
        for line in computations[computation]:
            opcode = _OPCODE.search(line)[1]
            if opcode == "while":
                if not (trips := _TRIPS.search(line)):
                    raise ValueError(f"a loop of unknown length: {line.strip()[-300:]}")
                total = total.plus(of(re.search(r"body=%?([\w.-]+)", line)[1]), int(trips[1]))
            elif opcode in ("conditional", "call"):
                names = ",".join(one or several for one, several in _CALLED.findall(line))
                sides = [of(side.strip(" %")) for side in names.split(",")]
                longest = Counts(*map(max, zip(*sides, strict=True)))
                total = total.plus(longest).plus(Counts(waits=opcode == "conditional"))
            elif not _FREE.fullmatch(opcode):
                total = total.plus(Counts(launches=1))
        return total

    return of(entry)
