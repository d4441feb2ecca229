"""The runs that one request comes to: a single one, or one for each of several seeds."""

import numbers
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.files import PathLike, check_format_version, write_atomically
from jsspjax.seeds import seed_folder, seed_folders
from jsspjax.training.config import TrainConfig
from jsspjax.training.config_file import first_config, load_config, overridden
from jsspjax.training.run_folder import (
    CONFIG_FILE,
    SEEDS_FILE,
    latest_run_path,
    new_run_path,
    stored_config,
)

_FORMAT_VERSION = 1


class PlannedRun(NamedTuple):
    path: Path
    config: TrainConfig
    resume: bool


@dataclass(frozen=True)
class Experiment:
    path: Path
    runs: list[PlannedRun]
    has_seeds: bool

    def note_seeds(self) -> None:
        """So that resuming also knows of those that have not begun."""
        if self.has_seeds:
            seeds = [run.config.seed for run in self.runs]
            text = f"format_version = {_FORMAT_VERSION}\nseeds = {seeds}\n"
            write_atomically(self.path / SEEDS_FILE, text)


def plan_experiment(
    named: TrainConfig | PathLike | None,
    changes: dict[str, Any],
    out: PathLike | None,
    *,
    resume: bool,
    seeds: Iterable[int] | None,
    is_changing: bool,
) -> Experiment:
    """Settings come from the `named` config, or else the resumed run's, and then from `changes`."""
    path = Path(out) if out else latest_run_path() if resume else new_run_path()
    given = named if isinstance(named, TrainConfig | None) else load_config(named)

    def config_from(stored: TrainConfig | None, more: dict[str, Any]) -> TrainConfig:
        base = given or stored or first_config(changes, is_changing=is_changing)
        return overridden(base, changes | more)

    stored = stored_config(path) if resume else None
    earlier = _stored_seeds(path) if resume else []
    if seeds is None and not earlier:
        return Experiment(path, [PlannedRun(path, config_from(stored, {}), resume)], False)
    if "seed" in changes:
        raise InputError("give --seed or --seeds, not both")
    if stored:
        raise InputError(f"{path} holds a single run, so it is resumed without --seeds")
    if not resume and path.is_dir() and any(path.iterdir()):
        raise InputError(
            f"{path} already exists and is never overwritten: "
            "choose another --out, or add --resume to continue the runs in it"
        )
    begun = {
        seed: load_config(folder / CONFIG_FILE)
        for seed, folder in seed_folders(path).items()
        if (folder / CONFIG_FILE).is_file()
    }
    runs = []
    for seed in dict.fromkeys([*earlier, *([] if seeds is None else _checked(seeds))]):
        config = config_from(begun.get(seed, next(iter(begun.values()), None)), {"seed": seed})
        runs.append(PlannedRun(seed_folder(path, seed), config, seed in begun))
    return Experiment(path, runs, True)


def _checked(seeds: Any) -> list[int]:
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    if not listed or not all(isinstance(seed, numbers.Integral) for seed in listed):
        raise InputError(f"the seeds are a list of whole numbers, such as 0 1 2, not {seeds!r}")
    if twice := [seed for seed in listed if listed.count(seed) > 1]:
        raise InputError(f"the seed {twice[0]} is given twice")
    return list(map(int, listed))


def _stored_seeds(path: Path) -> list[int]:
    file = path / SEEDS_FILE
    if not file.is_file():
        return list(seed_folders(path))
    try:
        values = tomllib.loads(file.read_text("utf-8-sig"))
        check_format_version(values.get("format_version"), _FORMAT_VERSION, "the list of seeds")
        return _checked(values.get("seeds"))
    except ValueError as error:
        raise InputError(f"{file}: {error}") from None
