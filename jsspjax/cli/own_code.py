"""The flags by which a command takes a user's own agents, policies and rules."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from jsspjax.errors import InputError, located
from jsspjax.formats.bytes.containers import read_bytes
from jsspjax.formats.bytes.decoding import decode
from jsspjax.solvers.methods import USAGE, parse_method

if TYPE_CHECKING:
    from jsspjax.agents.agent import AnyAgent


def add_agent_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--agent",
        action="append",
        default=[],
        metavar="FILE.py:NAME|MODULE:NAME",
        help="an agent of your own, or its class. This runs the file's code",
    )


def agents_from(options: argparse.Namespace) -> list[AnyAgent]:
    agents = []
    for reference in options.agent:
        from jsspjax.agents.description import import_agent

        with located("--agent"):
            agents.append(import_agent(reference))
    return agents


def named_policies(given: list[str]) -> dict[str, str]:
    """From arguments of the form `[NAME=]PATH`."""
    policies = {}
    for text in given:
        name, has_name, path = text.partition("=")
        if not has_name or Path(text).exists():
            file = Path(text)
            name, path = file.parent.name if file.stem == "policy" else file.stem, text
        if name in policies:
            raise InputError(f"two policies are called {name!r}: name them with NAME=PATH")
        policies[name] = path
    return policies


def run_folders(policies: dict[str, str]) -> dict[str, Path]:
    """Where their metrics would be."""
    paths = {name: Path(path) for name, path in policies.items()}
    return {name: path.parent if path.stem == "policy" else path for name, path in paths.items()}


def add_comparison_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    several: dict[str, Any] = {"action": "extend", "nargs": "+", "default": []}
    add("--method", metavar="M", help=f"{USAGE} (default: greedy)", **several)
    add(
        "--rules",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="a formula on each line, each of which is a non-delay rule",
    )
    add(
        "--policy",
        metavar="[NAME=]FILE|DIR",
        help="policy files, run folders or folders of seeds (default: shipped)",
        **several,
    )
    add_agent_argument(parser)


def methods_from(options: argparse.Namespace) -> list[str]:
    return [*options.method, *(method for path in options.rules for method in _rules_in(path))]


def _rules_in(path: Path) -> list[str]:
    """Blank lines are passed over, and so is all after a `#`."""
    with located(path):
        lines = decode(read_bytes(path)).splitlines()
    methods = []
    for number, line in enumerate(lines, 1):
        if formula := line.partition("#")[0].strip().removeprefix("nondelay:"):
            methods.append(f"nondelay:{formula}")
            with located(f"{path}, line {number}"):
                parse_method(methods[-1])
    if not methods:
        raise InputError(f"{path}: there is no formula in it")
    return methods
