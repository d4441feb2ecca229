"""Configs as TOML files."""

import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jsspjax.agents.config import OMITTED_SETTINGS
from jsspjax.errors import InputError
from jsspjax.files import PathLike, check_format_version
from jsspjax.formats.bytes.containers import read_bytes
from jsspjax.formats.bytes.decoding import decode
from jsspjax.training.config import TrainConfig

_FORMAT_VERSION = 1


def named_configs() -> dict[str, Path]:
    """The recipes: inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    folder = package / "configs" if (package / "configs").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_config(source: PathLike) -> TrainConfig:
    """Read a TOML file, or a named recipe such as `paper`. What it omits keeps its default."""
    path, named = Path(source), named_configs()
    if not path.is_file():
        if str(path.parent) not in (".", "configs") or path.name.removesuffix(".toml") not in named:
            raise InputError(
                f"{source}: no such config file; the named ones are {', '.join(named)}"
            )
        path = named[path.stem]
    try:
        values = tomllib.loads(decode(read_bytes(path)))
        if "format_version" in values:
            check_format_version(values.pop("format_version"), _FORMAT_VERSION, "the config")
            if isinstance(agent := values.get("agent"), dict):
                values["agent"] = OMITTED_SETTINGS | agent
            if isinstance(ppo := values.get("ppo"), dict):
                values["ppo"] = {"averaging": 0} | ppo
        return TrainConfig(**values)
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path}: {error}") from None


def config_text(config: TrainConfig) -> str:
    """Every setting, so that a later change of defaults does not change this run."""
    import tomli_w

    values = stored_values(config, exclude_none=True)
    return tomli_w.dumps({"format_version": _FORMAT_VERSION} | values)


def stored_values(config: TrainConfig, *, exclude_none: bool = False) -> dict[str, Any]:
    """Without the settings in whose place the user's own code stands."""
    values = config.model_dump(mode="json", exclude_none=exclude_none, exclude={"own"})
    if config.own.agent and not config.own.agent_base:
        values["agent"] = {"real_shops": config.agent.real_shops}
    if config.own.objective:
        del values["objective"]
    own = config.own.model_dump(exclude_none=True)
    return values | {"own": own} if own else values


def differences(ours: TrainConfig, theirs: TrainConfig) -> dict[str, tuple[Any, Any]]:
    """The settings that differ, by dotted name."""

    def flat(values: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
        for name, value in values.items():
            if isinstance(value, dict):
                yield from flat(value, f"{name}.")
            else:
                yield prefix + name, value

    pairs = zip(*(flat(config.model_dump(mode="json")) for config in (ours, theirs)), strict=True)
    return {name: (a, b) for (name, a), (_, b) in pairs if a != b}


def overridden(config: TrainConfig, changes: dict[str, Any]) -> TrainConfig:
    """A dict for a section changes only the settings that it names.

    The result still knows which settings were given, even those that equal their default.
    """
    values = config.model_dump(exclude_unset=True)
    if "minutes" in changes:
        values["updates"] = None
    for name, value in changes.items():
        merges = isinstance(value, dict) and isinstance(values.get(name), dict)
        values[name] = values[name] | value if merges else value
    return TrainConfig(**values)


def first_config(changes: dict[str, Any], *, is_changing: bool = False) -> TrainConfig:
    """What these changes are made to, if no config is named."""
    if changes.get("shop"):
        return load_config("own_shop")
    return load_config("stream") if is_changing else TrainConfig()
