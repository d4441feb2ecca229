"""From a benchmark's name to its instances."""

import re
from pathlib import Path
from typing import Any

from jsspjax.datasets.catalogue import families
from jsspjax.datasets.downloads import published_instance
from jsspjax.datasets.paper_sets import SIZES, paper_set
from jsspjax.datasets.taillard import taillard_instance
from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.formats.reading import edited, read_all
from jsspjax.problem.instance import Instance

_SHORT_NAMES = {"ta": "taillard", "mk": "brandimarte", "dpp": "dauzere"}
_HURINK = ("edata", "rdata", "vdata")


def load_benchmark(name: PathLike, **options: Any) -> list[Instance]:
    """The instances of a benchmark, with their best known values.

    Args:
        name: A set (`taillard`, `gaussian_30x25`), an instance (`ta01`), a range (`ta01-ta10`),
            a file or a folder. A known name wins over a folder, and a file over a known name.
        **options: As for `read`.

    Examples:
        >>> jsspjax.load_benchmark("ta01-ta10")[0]
        Instance('ta01', 15 jobs, 15 machines, 225 operations)
    """
    named = None if Path(name).is_file() or not isinstance(name, str) else _by_name(name.lower())
    if named is not None:
        return [edited(instance, options.get("edits")) for instance in named]
    if not Path(name).exists():
        raise InputError(
            f"{name}: there is no such file, folder or benchmark. The sets are "
            f"{', '.join([*dict(families()), *SIZES])}; ta01 and ta01-ta10 name parts of one"
        )
    return read_all(name, **options)


def _by_name(name: str) -> list[Instance] | None:
    law, _, size = name.partition("_")
    if law in SIZES and size in ("", *SIZES[law]):
        sizes = [size] if size else SIZES[law]
        return [instance for size in sizes for instance in paper_set(law, size)]
    if name == "hurink":
        return [instance for part in _HURINK for instance in _by_name(part) or ()]
    for family, members in families():
        whole = name == family or _SHORT_NAMES.get(name) == family
        chosen = members if whole else _within(members, name)
        if chosen and family == "taillard":
            return [taillard_instance(member) for member in chosen]
        if chosen:
            return [published_instance(family, member) for member in chosen]
    return None


def _within(members: list[str], name: str) -> list[str]:
    """One member, or a range such as `ta01-ta10`, `ta1-10` or `la01_edata-la40_edata`."""
    if name in members:
        return [name]
    span = re.fullmatch(r"([a-z]+)([0-9]{1,3})([a-z_]*)(?:-\1?([0-9]{1,3})([a-z_]*))?", name)
    if span is None or (span[3] and span[5] and span[3] != span[5]):
        return []
    pattern = re.compile(rf"{span[1]}([0-9]+){span[3] or span[5] or ''}")
    by_number = {int(found[1]): m for m in members if (found := pattern.fullmatch(m))}
    first, last = int(span[2]), int(span[4] or span[2])
    if first not in by_number or last not in by_number:
        return []
    if first > last:
        raise InputError(f"{name}: a range goes from the lower number to the higher")
    return [member for number, member in by_number.items() if first <= number <= last]
