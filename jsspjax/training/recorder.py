"""Everything that a run writes as it goes. Only the first process has a recorder."""

import importlib
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from jsspjax.agents.policy import POLICY_FILE, Policy
from jsspjax.errors import TrainingError, import_extra
from jsspjax.training.checkpoints import Checkpoint, restore_checkpoint, save_checkpoint
from jsspjax.training.config_file import stored_values
from jsspjax.training.equations import phi
from jsspjax.training.preparation import RunSetup
from jsspjax.training.run_folder import Row, RunFolder
from jsspjax.training.tasks import task_for

_AVERAGED = ("policy_loss", "value_loss", "entropy", "kl", "beta", "epsilon")


def summary_writer_class() -> Any:
    return import_extra("tensorboardX", extra="tensorboard", purpose="TensorBoard").SummaryWriter


class Recorder:
    def __init__(self, folder: RunFolder, setup: RunSetup, provenance: dict[str, Any]) -> None:
        self._folder, self._agent, self._config = folder, setup.agent, setup.config
        self._task, self._provenance = task_for(setup.config, setup.agent), provenance
        self.validation = self._task.validator(setup)
        self._best_makespans: dict[tuple[str, int], float] = {}
        self._saved_updates, self._saved_at = 0, time.monotonic()
        self._tensorboard: Any = None

    def import_writers(self) -> None:
        """They take seconds to import, which are best spent while programs compile."""
        for module in ("orbax.checkpoint", "jsspjax.training.curves"):
            importlib.import_module(module)

    def start(self, fresh: Checkpoint, say: Callable[[str], None]) -> Checkpoint:
        """Where the run goes on from."""
        checkpoint = restore_checkpoint(self._folder.path / "checkpoints", fresh, say)
        self._saved_updates = checkpoint.updates
        for row in self._folder.rewind(checkpoint.updates):
            self._note_best(row)
        if self._config.tensorboard:
            self._tensorboard = summary_writer_class()(
                str(self._folder.path / "tensorboard"), purge_step=checkpoint.updates + 1
            )
        return checkpoint

    def record(
        self, reached: Checkpoint, size: str, metrics: dict[str, Any], took: float, *, last: bool
    ) -> Row:
        """Write an update's row, and a checkpoint if one is due."""
        row: Row = {"update": reached.updates, "seconds": round(reached.seconds, 3), "size": size}
        row |= {name: float(metrics[name]) for name in _AVERAGED if name in metrics}
        row[self._task.cost_name] = float(metrics["costs"].mean())
        row["return"] = float(metrics["returns"].mean())
        row["steps_per_second"] = round(metrics["steps"].sum(dtype=np.int64) / took)
        row["decisions_per_second"] = round(metrics["choices"].sum(dtype=np.int64) / took)
        if "members" in metrics and metrics["members"][0] >= 0:
            row["pool"] = _by_member(metrics["members"], metrics["costs"])
            self._note_best(row)
            best = self._best_makespans
            row["phi"] = float(np.mean([phi(mean, best[size, m]) for m, mean, _ in row["pool"]]))
        if last or reached.updates == 1 or reached.updates % self._config.validate_every == 0:
            row |= self.validation.score(reached.state.params["actor"])
        self._guarded(lambda: self._folder.append(row))
        if self._tensorboard:
            for name, value in row.items():
                if name != "update" and isinstance(value, int | float):
                    self._tensorboard.add_scalar(name, value, reached.updates)
        if time.monotonic() - self._saved_at >= self._config.checkpoint_seconds:
            self.save(reached)
        return row

    def save(self, checkpoint: Checkpoint) -> None:
        def write() -> None:
            self._folder.sync()
            if checkpoint.updates != self._saved_updates:
                save_checkpoint(self._folder.path / "checkpoints", checkpoint)
                self._saved_updates = checkpoint.updates
            self.policy(checkpoint).save(self._folder.path / POLICY_FILE)

        self._guarded(write)
        self._saved_at = time.monotonic()

    def draw_curves(self) -> None:
        from jsspjax.training.curves import write_curves

        if rows := self._folder.rows():
            write_curves(self._folder.path, rows)

    def policy(self, checkpoint: Checkpoint) -> Policy:
        provenance = self._provenance | {
            "seed": self._config.seed,
            "updates": checkpoint.updates,
            "training_seconds": round(checkpoint.seconds, 1),
            "config": stored_values(self._config),
        }
        return Policy(self._agent, checkpoint.state.params, provenance)

    def close(self) -> None:
        if self._tensorboard:
            self._tensorboard.close()

    def _note_best(self, row: Row) -> None:
        for member, _, lowest in row.get("pool", ()):
            key = (row["size"], member)
            self._best_makespans[key] = min(self._best_makespans.get(key, math.inf), lowest)

    def _guarded(self, write: Callable[[], None]) -> None:
        try:
            write()
        except (OSError, ValueError) as error:  # tensorstore reports a full disk as ValueError
            text = str(error)
            cause = "the disk is full" if "No space left" in text else text.splitlines()[0][:200]
            raise TrainingError(
                f"cannot write to {self._folder.path}: {cause}. The run is safe up to update "
                f"{self._saved_updates}; make room, and continue it with --resume"
            ) from error


def _by_member(members: np.ndarray, makespans: np.ndarray) -> list[tuple[int, float, float]]:
    """The number, mean makespan and best makespan of each instance played."""
    groups = {int(member): makespans[members == member] for member in np.unique(members)}
    return [(m, round(float(g.mean()), 4), round(float(g.min()), 4)) for m, g in groups.items()]
