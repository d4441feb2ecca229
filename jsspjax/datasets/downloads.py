"""The public sets, fetched once from a pinned commit and checked against their SHA-256."""

import hashlib
import os
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

from jsspjax.datasets.catalogue import catalogue, catalogues
from jsspjax.errors import InputError
from jsspjax.files import cache_folder
from jsspjax.formats.options import warn
from jsspjax.formats.reading import read
from jsspjax.problem.instance import Instance, problem_of, with_problem

_UPSTREAM = "https://raw.githubusercontent.com/ScheduleOpt/benchmarks"
_TIMEOUT_SECONDS = 20


def published_instance(family: str, name: str) -> Instance:
    part = next(part for part in catalogues() if family in part["downloads"])
    entry, folder = part["downloads"][family][name], part["folders"].get(family)
    if local := os.environ.get("JSSPJAX_DATA"):
        paths = [Path(each) / f"{name}.txt" for each in local.split(os.pathsep)]
        path = next(filter(Path.is_file, paths), paths[0])
    elif folder:
        path = _download(f"{folder}/{entry.get('file', name)}", name, entry["sha256"])
    else:
        raise InputError(f"{name} has no download: set JSSPJAX_DATA to a folder with {name}.txt")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file in the folder that JSSPJAX_DATA names")
    instance = read(path)
    instance.name, instance.best_known = name, entry["bounds"][1]
    if family == "la":
        values = catalogue("catalogue_of_shops")["tardiness"][name]
        best = {Fraction(factor): value for factor, value in values.items()}
        instance = with_problem(instance, replace(problem_of(instance), best_by_due_factor=best))
    if "sha256" in entry and hashlib.sha256(path.read_bytes()).hexdigest() != entry["sha256"]:
        warn(f"{path} is not byte for byte the published {name}; its gap assumes the same data")
    return instance


def _download(upstream: str, name: str, sha256: str) -> Path:
    import pooch

    pooch.get_logger().setLevel("ERROR")
    url = f"{_UPSTREAM}/{catalogue()['commit']}/{upstream}.txt"
    alternative = f"Set JSSPJAX_DATA to a folder that holds {name}.txt"
    try:
        return Path(
            pooch.retrieve(
                url,
                known_hash=f"sha256:{sha256}",
                fname=f"{name}.txt",
                path=cache_folder() / "instances",
                downloader=pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS),
            )
        )
    except OSError as error:
        raise InputError(
            f"{name} could not be downloaded from {url} ({type(error).__name__}); "
            f"are you offline? {alternative}"
        ) from None
    except ValueError:
        raise InputError(
            f"the download of {name} does not match its SHA-256, and was discarded. {alternative}"
        ) from None
