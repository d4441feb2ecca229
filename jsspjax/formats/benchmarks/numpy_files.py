"""NumPy files: L2D's (instances, 2, jobs, machines) array, or named `durations` and `machines`."""

import io
import math
from collections.abc import Iterable, Iterator
from tokenize import TokenError

import numpy as np

from jsspjax.errors import InputError
from jsspjax.formats import limits
from jsspjax.formats.building import build_instance
from jsspjax.formats.bytes import containers
from jsspjax.formats.matrix_pairs import MatrixRow, jobs_of_unnamed
from jsspjax.formats.options import Layout, ReadOptions
from jsspjax.formats.planner import columns
from jsspjax.problem.instance import Instance


def is_npy(data: bytes) -> bool:
    return data.startswith(b"\x93NUMPY")


def is_npz(members: Iterable[str]) -> bool:
    names = list(members)
    return bool(names) and all(name.endswith(".npy") and "/" not in name for name in names)


def load_npy(data: bytes) -> np.ndarray:
    """A view of the file's own bytes, so that a header cannot make us allocate."""
    file = io.BytesIO(data)
    try:
        major, _ = np.lib.format.read_magic(file)
        shape, fortran, dtype = (
            np.lib.format.read_array_header_1_0(file)
            if major == 1
            else np.lib.format.read_array_header_2_0(file)
        )
    except (ValueError, SyntaxError, TypeError, TokenError, RecursionError) as error:
        raise InputError(f"the NumPy array is damaged or truncated ({error})") from None
    if dtype.hasobject:
        raise InputError("the array is pickled, and is never unpickled: save plain numbers")
    if dtype.kind not in "iuf":
        raise InputError(f"the array holds {dtype}, not numbers")
    count = math.prod(shape)
    if min(shape, default=1) < 1 or count * dtype.itemsize > len(data) - file.tell():
        raise InputError(f"the array of shape {shape} is empty or truncated")
    return np.frombuffer(data, dtype, count, file.tell()).reshape(shape, order="CF"[fortran])  # type: ignore[call-overload]


def load_npz(data: bytes) -> dict[str, np.ndarray]:
    if not containers.is_zip(data):
        raise InputError("it is not an .npz file")
    return {name.removesuffix(".npy"): load_npy(npy) for name, npy in containers.unzip(data)}


def read_arrays(arrays: dict[str, np.ndarray], name: str, options: ReadOptions) -> list[Instance]:
    limits.check_operations(sum(array.size for array in arrays.values()) / 2)
    times, machines = arrays.get("durations"), arrays.get("machines")
    if times is not None and machines is not None and times.shape == (*machines.shape, 4):
        return _uncertain(times, machines, name)
    pairs = list(_pairs(arrays, options.layout))
    return [
        build_instance(
            jobs_of_unnamed(_matrix(first, index), _matrix(second, index), layout),
            name if len(pairs) == 1 else f"{name}[{index}]",
        )
        for index, (first, second, layout) in enumerate(pairs)
    ]


def _uncertain(times: np.ndarray, machines: np.ndarray, name: str) -> list[Instance]:
    """Wheatley's layout: each duration is (actual, least, most, likeliest)."""
    if machines.ndim not in (2, 3):
        raise InputError(f"the machines have shape {machines.shape}, not (jobs, operations)")

    def job(route: list, laws: list) -> list[dict]:
        return [
            {"machine": machine, "duration": likeliest, "range": [least, most], "actual": actual}
            for machine, (actual, least, most, likeliest) in zip(route, laws, strict=True)
            if machine >= 0
        ]

    shops = machines.reshape(-1, *machines.shape[-2:])
    return [
        Instance(map(job, routes, laws), name=name if len(shops) == 1 else f"{name}[{index}]")
        for index, (routes, laws) in enumerate(
            zip(shops.tolist(), times.reshape(*shops.shape, 4).tolist(), strict=True)
        )
    ]


def _pairs(
    arrays: dict[str, np.ndarray], layout: Layout | None
) -> Iterator[tuple[np.ndarray, np.ndarray, Layout | None]]:
    times, machines = (
        next((array for key, array in arrays.items() if columns.rank(key, role) is not None), None)
        for role in ("duration", "machine")
    )
    if times is not None and machines is not None:
        if times.shape != machines.shape or times.ndim not in (2, 3):
            raise InputError(
                f"the durations have shape {times.shape} and the machines {machines.shape}; "
                "both must be (jobs, operations) or (instances, jobs, operations)"
            )
        others = [
            key for key, array in arrays.items() if array is not times and array is not machines
        ]
        columns.with_unused(others, "array")
        stacks = [np.stack([times, machines], axis=-3, dtype=_common_type(times))]
        layout = "times-first"
    elif len(arrays) == 2 and [len(shape) for shape in {a.shape for a in arrays.values()}] == [2]:
        stacks = [np.stack(list(arrays.values()))]
    else:
        stacks = list(arrays.values())
    for array in stacks:
        if array.ndim not in (3, 4) or array.shape[-3] != 2:
            raise InputError(
                f"an array has shape {array.shape}; expected (instances, 2, jobs, machines), "
                "or two arrays named `durations` and `machines`"
            )
        for first, second in array.reshape(-1, *array.shape[-3:]):
            yield first, second, layout or _l2d_unless_swapped(first, second)


def _common_type(times: np.ndarray) -> np.dtype:
    return times.dtype if times.dtype == np.float32 else np.dtype(np.float64)


def _l2d_unless_swapped(times: np.ndarray, machines: np.ndarray) -> Layout | None:
    """L2D puts the times first. Only values that speak against it reopen the question."""
    return None if times.max() <= times.shape[1] < machines.max() else "times-first"


def _matrix(array: np.ndarray, instance: int) -> list[MatrixRow]:
    if array.dtype.kind == "f" and array.itemsize < 8:
        # The shortest text of a float32 is the decimal that its owner meant.
        array = array.astype(str).astype(np.float64)
    return [
        MatrixRow(row, lambda i, job=job: f"instance {instance}, job {job}, operation {i}")  # type: ignore[misc]
        for job, row in enumerate(array.tolist())
    ]
