"""A flag for each setting of a config, such as `--ppo.learning-rate`."""

import argparse
from collections.abc import Callable
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from jsspjax.settings import Settings
from jsspjax.training.config import OwnCode

_PREFIX = "setting:"


def add_setting_flags(parser: argparse.ArgumentParser, shown: Settings, section: str = "") -> None:
    """The help gives each setting's docstring and its value in `shown`."""
    group = parser.add_argument_group(section.rstrip(".") or "settings")
    hints = get_type_hints(type(shown))
    for name, field in type(shown).model_fields.items():
        value = getattr(shown, name)
        if isinstance(value, OwnCode):
            continue
        if isinstance(value, Settings):
            add_setting_flags(parser, value, f"{name}.")
            continue
        now = " ".join(map(str, value)) if isinstance(value, tuple) else value
        common: dict[str, Any] = {"dest": _PREFIX + section + name, "default": argparse.SUPPRESS}
        meaning = f"{field.description} (default: {now})".replace("%", "%%")
        if hints[name] is bool:
            group.add_argument(_flag(section + name), action="store_true", help=meaning, **common)
            group.add_argument(_flag(f"{section}no_{name}"), action="store_false", **common)
        else:
            group.add_argument(_flag(section + name), help=meaning, **common, **_form(hints[name]))


def with_hyphens(arguments: list[str]) -> list[str]:
    """`--num_envs`, as a config file spells it, is `--num-envs` too."""
    parts = (argument.partition("=") for argument in arguments)
    return [(a.replace("_", "-") if a.startswith("--") else a) + b + c for a, b, c in parts]


def changes_from(options: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given, by section."""
    changes: dict[str, Any] = {}
    for key, value in vars(options).items():
        if key.startswith(_PREFIX):
            section, _, name = key.removeprefix(_PREFIX).rpartition(".")
            (changes.setdefault(section, {}) if section else changes)[name] = value
    return changes


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _form(hint: Any) -> dict[str, Any]:
    """How argparse reads a value of this type. The config itself checks the range."""
    origin, members = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return _form(members[0])
    if origin is tuple:
        return _form(members[0]) | {"nargs": "*"}
    if origin in (Union, UnionType):
        form = _form(next(member for member in members if member is not NoneType))
        return form | {"type": _or_none(form["type"])}
    if origin is Literal:
        return {"type": str, "metavar": "|".join(members)}
    return {"type": hint, "metavar": {int: "N", float: "X", str: "TEXT"}[hint]}


def _or_none(convert: Callable[[str], Any]) -> Callable[[str], Any]:
    def optional(text: str) -> Any:
        return None if text == "None" else convert(text)

    optional.__name__ = convert.__name__
    return optional
