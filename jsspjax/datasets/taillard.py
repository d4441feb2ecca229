"""ta01 to ta80, regenerated from their seeds with Taillard's own generator."""

from collections.abc import Callable

from jsspjax.datasets.catalogue import catalogue
from jsspjax.problem.instance import Instance

_MODULUS = 2**31 - 1
_MULTIPLIER = 16807


def taillard_instance(name: str) -> Instance:
    entry = catalogue()["taillard"][name]
    jobs, machines = entry["size"]
    draw_duration, draw_position = map(_generator, entry["seeds"])
    operations = []
    for _ in range(jobs):
        route = list(range(machines))
        for position in range(machines):
            other = draw_position(position, machines - 1)
            route[position], route[other] = route[other], route[position]
        operations.append([(machine, draw_duration(1, 99)) for machine in route])
    return Instance(operations, name=name, best_known=entry["bounds"][1])


def _generator(state: int) -> Callable[[int, int], int]:
    def draw(low: int, high: int) -> int:
        nonlocal state
        state = state * _MULTIPLIER % _MODULUS
        return low + state * (high - low + 1) // _MODULUS

    return draw
