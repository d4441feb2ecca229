"""The classic sets, fetched once from a pinned commit and checked against their SHA-256."""

import hashlib
import os
from pathlib import Path

from jsspjax.datasets.catalogue import catalogue
from jsspjax.errors import InputError
from jsspjax.files import cache_folder
from jsspjax.formats.options import warn
from jsspjax.formats.reading import read
from jsspjax.problem.instance import Instance

_UPSTREAM = "https://raw.githubusercontent.com/ScheduleOpt/benchmarks"
_TIMEOUT_SECONDS = 20


def classic_instance(family: str, name: str) -> Instance:
    entry = catalogue()["downloads"][family][name]
    local = os.environ.get("JSSPJAX_DATA")
    path = Path(local) / f"{name}.txt" if local else _download(family, name, entry["sha256"])
    if not path.is_file():
        raise InputError(f"{path}: there is no such file in the folder that JSSPJAX_DATA names")
    instance = read(path)
    instance.name, instance.best_known = name, entry["bounds"][1]
    if hashlib.sha256(path.read_bytes()).hexdigest() != entry["sha256"]:
        warn(f"{path} is not byte for byte the published {name}; its gap assumes the same data")
    return instance


def _download(family: str, name: str, sha256: str) -> Path:
    import pooch

    pooch.get_logger().setLevel("ERROR")
    url = f"{_UPSTREAM}/{catalogue()['commit']}/{catalogue()['folders'][family]}/{name}.txt"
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
