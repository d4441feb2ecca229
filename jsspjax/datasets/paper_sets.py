"""The paper's test sets, drawn from its laws with our own fixed seeds."""

import zlib

import numpy as np

from jsspjax.problem.instance import Instance
from jsspjax.problem.sizes import parse_size

_LARGE = ("30x25", "35x30", "40x35", "45x40", "50x45")
SIZES = {
    "gaussian": _LARGE,
    "poisson": _LARGE,
    "uniform": ("6x6", "10x10", "15x10", "15x15", "20x10", "20x20"),
}
_TRAINING_SIZES = ("8x6", "10x9", "15x10", "17x13", "20x15")
_INSTANCES = 100


def paper_set(law: str, size: str, count: int = _INSTANCES, *, stream: str = "") -> list[Instance]:
    """Another `stream` gives other instances of the same kind."""
    # RandomState, unlike Generator, promises the same numbers in every NumPy release.
    random = np.random.RandomState(zlib.crc32(f"{law}_{size}{stream}".encode()))
    jobs, machines = parse_size(size)
    # As in the authors' files, the Gaussian or Poisson instances of a size share one routing.
    shared = [_route_with_skips(random, machines) for _ in range(jobs)]
    instances = []
    for index in range(count):
        routes = [random.permutation(machines) for _ in shared] if law == "uniform" else shared
        operations = [
            zip(route.tolist(), _durations(random, law, len(route)).tolist(), strict=True)
            for route in routes
        ]
        instances.append(Instance(operations, name=f"{law}_{size}{stream}[{index}]"))
    return instances


def training_set(per_size: int, seed: int) -> list[Instance]:
    """Small Gaussian instances of the paper's training sizes, none of them in a test set."""
    sets = [paper_set("gaussian", size, per_size, stream=f"_{seed}") for size in _TRAINING_SIZES]
    return [instance for instances in sets for instance in instances]


def _route_with_skips(random: np.random.RandomState, machines: int) -> np.ndarray:
    kept = random.random_sample(machines) < 0.7
    kept[0] = True
    return random.permutation(machines)[kept]


def _durations(random: np.random.RandomState, law: str, count: int) -> np.ndarray:
    if law == "gaussian":
        return np.maximum(random.normal(100, 10, count).round(2), 0.1)
    return random.poisson(100, count) if law == "poisson" else random.randint(1, 100, count)
