"""The layout of an experiment: a folder with one run folder for each seed."""

import re
from pathlib import Path


def seed_folder(experiment: Path, seed: int) -> Path:
    return experiment / f"seed-{seed}"


def seed_folders(experiment: Path) -> dict[int, Path]:
    """In the order of their seeds. Empty if this is no experiment."""
    found = (path for path in experiment.glob("seed-*") if path.is_dir())
    numbered = [path for path in found if re.fullmatch("seed-(0|[1-9][0-9]*)", path.name)]
    return dict(sorted((int(path.name.removeprefix("seed-")), path) for path in numbered))
