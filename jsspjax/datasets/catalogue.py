"""Seeds, bounds and checksums of the public instances."""

import tomllib
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any


@cache
def catalogue(name: str = "catalogue") -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))


def catalogues() -> Iterator[dict[str, Any]]:
    """The classic sets first. The others are read only if they are asked for."""
    yield catalogue()
    yield catalogue("catalogue_of_shops")


def families() -> Iterator[tuple[str, list[str]]]:
    """The instance names of each public set."""
    yield "taillard", list(catalogue()["taillard"])
    for part in catalogues():
        yield from ((family, list(members)) for family, members in part["downloads"].items())
