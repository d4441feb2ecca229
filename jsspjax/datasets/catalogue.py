"""Seeds, bounds and checksums of the public instances."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any


@cache
def catalogue() -> dict[str, Any]:
    return tomllib.loads(Path(__file__).with_name("catalogue.toml").read_text(encoding="utf-8"))


def families() -> dict[str, list[str]]:
    """The instance names of each public set."""
    sets = {"taillard": catalogue()["taillard"], **catalogue()["downloads"]}
    return {family: list(members) for family, members in sets.items()}
