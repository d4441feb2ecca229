"""The manual's table of what models what, from the declarations. Run this file to rewrite it."""

import re
from pathlib import Path

from jsspjax.changing import building
from jsspjax.env import features
from jsspjax.formats.reading import READERS
from jsspjax.interop import host_episode, job_shop_lib
from jsspjax.problem.bounds import BOUNDS
from jsspjax.problem.features import HIDDEN, Feature, names_of
from jsspjax.simulation import timetabled
from jsspjax.solvers.methods import KINDS

PAGE = Path(__file__).parent.parent / "docs" / "shops.md"
TABLE = re.compile(r"\| Part \| Models \|.*\n(?:\|.*\n)+")
KNOWN = frozenset(Feature) - HIDDEN


def described(models):
    hidden = [f"`{name}`" for name in names_of(models & HIDDEN)]
    known = ["every known feature"] if models >= KNOWN else names_of(models & KNOWN)
    return ", ".join(known + hidden) or "the classic shop"


def table():
    warns, refuses = "plans without it, warns and proves nothing", "refuses the shop"
    parts = [(f"`{name}`", kind.models, warns) for name, kind in KINDS.items()]
    parts += [(f"the bound of {one.name}", one.holds_with, "is not used") for one in BOUNDS]
    parts += [("`jsspjax.env`", features.MODELS, refuses)]
    parts += [("`jsspjax.changing`", building.MODELS, refuses)]
    parts += [("`simulate` with a plan or a rule", timetabled.MODELS, refuses)]
    parts += [("`JobShopEnv`", host_episode.MODELS, refuses)]
    parts += [("`to_job_shop_lib`", job_shop_lib.MODELS, refuses)]
    parts += [(name, models, "refuses it, or names it") for name, models in READERS.items()]
    rows = {}
    for name, *facts in parts:
        rows.setdefault(tuple(facts), []).append(name)
    lines = ["| Part | Models | With any other constraint, it |", "| --- | --- | --- |"]
    lines += [
        f"| {', '.join(names)} | {described(m)} | {rest} |" for (m, rest), names in rows.items()
    ]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(lambda _: table(), PAGE.read_text()))
