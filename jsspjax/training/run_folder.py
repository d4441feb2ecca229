"""The folder of one run: who may write to it, its config and its metrics."""

import json
import os
from datetime import datetime
from pathlib import Path
from typing import Any

import filelock

from jsspjax.errors import InputError
from jsspjax.files import write_atomically
from jsspjax.training.config import TrainConfig
from jsspjax.training.config_file import config_text, differences, load_config

Row = dict[str, Any]

CONFIG_FILE = "config.toml"
METRICS_FILE = "metrics.jsonl"
SEEDS_FILE = "seeds.toml"
_LOCK_FILE = ".lock"
_RUNS = Path("runs")
# Their defaults have changed between releases.
_TAKEN_FROM_THE_RUN = {
    "agent": {"candidates", "conflict", "critic", "queue", "route", "solving_candidates"},
    "ppo": {"averaging", "learning_rate", "critic_learning_rate"},
}
_MAY_CHANGE = {"updates", "minutes", "checkpoint_seconds", "tensorboard"}


def new_run_path() -> Path:
    stamp = f"{datetime.now():%Y%m%d-%H%M%S}"
    taken = len(list(_RUNS.glob(f"{stamp}*")))
    return _RUNS / (f"{stamp}-{taken + 1}" if taken else stamp)


def latest_run_path() -> Path:
    configs = [*_RUNS.glob(f"*/{CONFIG_FILE}"), *_RUNS.glob(f"*/{SEEDS_FILE}")]
    if not configs:
        raise InputError(f"there is no run in {_RUNS}/ to resume: name its folder with --out")
    return max(configs, key=lambda path: path.stat().st_mtime).parent


def stored_config(path: Path) -> TrainConfig | None:
    """The config of the run in this folder, unless it was killed before writing one."""
    if not path.is_dir():
        raise InputError(f"{path}: there is no such run folder to resume")
    return load_config(path / CONFIG_FILE) if (path / CONFIG_FILE).is_file() else None


def with_the_runs_defaults(config: TrainConfig, path: Path) -> TrainConfig:
    """Settings that are not given are the run's, which may differ from the defaults."""
    if (stored := stored_config(path)) is None:
        return config
    sections = {}
    for name, settings in _TAKEN_FROM_THE_RUN.items():
        given = getattr(config, name)
        kept = getattr(stored, name).model_dump(include=settings - given.model_fields_set)
        sections[name] = given.model_copy(update=kept)
    return config.model_copy(update=sections)


def read_metrics(path: Path) -> list[Row]:
    """The rows of a run folder, without one that was cut short."""
    file = path / METRICS_FILE
    rows = []
    for line in file.read_bytes().splitlines() if file.exists() else []:
        try:
            rows.append(json.loads(line))
        except ValueError:
            continue
    return rows


class RunFolder:
    """Holds the folder's lock until it is closed, or until the process dies."""

    def __init__(self, path: Path, config: TrainConfig, *, resume: bool) -> None:
        self.path = path
        self._lock = filelock.FileLock(path / _LOCK_FILE, blocking=False)
        stored = stored_config(path) if resume else None
        try:
            path.mkdir(parents=True, exist_ok=True)
            # Somebody else's folder is refused before a lock file is left in it.
            if not (path / CONFIG_FILE).exists():
                self._refuse_if_used()
            self._lock.acquire()
            if stored is None:
                self._refuse_if_used()
            else:
                _refuse_conflicts(path, config, stored)
            write_atomically(path / CONFIG_FILE, config_text(config))
        except filelock.Timeout:
            raise InputError(f"{path}: another run is using this folder") from None
        except OSError as error:
            raise InputError(f"{path}: cannot be a run folder: {error.strerror}") from None
        except InputError:
            self.close()
            raise

    def _refuse_if_used(self) -> None:
        if any(p.name != _LOCK_FILE and p.suffix != ".partial" for p in self.path.iterdir()):
            raise InputError(
                f"{self.path} already exists and is never overwritten: "
                "choose another --out, or add --resume to continue the run in it"
            )

    def close(self) -> None:
        self._lock.release()

    def rows(self) -> list[Row]:
        return read_metrics(self.path)

    def rewind(self, updates: int) -> list[Row]:
        """Drop the rows past a checkpoint, since their updates will be done again."""
        rows = [row for row in self.rows() if row["update"] <= updates]
        write_atomically(self.path / METRICS_FILE, "".join(json.dumps(row) + "\n" for row in rows))
        return rows

    def append(self, row: Row) -> None:
        with (self.path / METRICS_FILE).open("a") as file:
            file.write(json.dumps(row) + "\n")

    def sync(self) -> None:
        """Rows must reach the disk before a checkpoint that counts them."""
        with (self.path / METRICS_FILE).open("a") as file:
            os.fsync(file.fileno())


def _refuse_conflicts(path: Path, given: TrainConfig, stored: TrainConfig) -> None:
    unchecked: tuple[str, ...] = ()
    if given.own.agent and not given.own.agent_base:
        unchecked += ("agent.",)
    if (path / "policy.safetensors").exists():
        # That file has named the agent in every release, and has been checked.
        unchecked += ("own.agent",)
    conflicts = [
        f"`{name}` is {ours!r} here and {theirs!r} in the run"
        for name, (ours, theirs) in differences(given, stored).items()
        if name not in _MAY_CHANGE and not name.startswith(unchecked)
    ]
    if conflicts:
        raise InputError(f"{path} cannot be resumed with these settings: {'; '.join(conflicts)}")
