"""A policy is an agent with weights. Its file is safetensors, so nothing is unpickled."""

from __future__ import annotations

import hashlib
import json
import pkgutil
from dataclasses import dataclass, field
from functools import cache, reduce
from pathlib import Path
from typing import Any, TypeGuard

import jax
import numpy as np
import safetensors.numpy
from jaxtyping import PyTree

from jsspjax.agents.agent import Agent
from jsspjax.agents.config import OMITTED_SETTINGS, AgentConfig
from jsspjax.agents.configured import ConfiguredAgent
from jsspjax.agents.shipped import SHIPPED, is_shipped
from jsspjax.errors import InputError
from jsspjax.files import PathLike, check_format_version, write_atomically

POLICY_FILE = "policy.safetensors"
_FORMAT_VERSION = 1
_AGENTS = {
    "lookahead": "jsspjax.agents.lookahead.agent:LookaheadAgent",
    "paper": "jsspjax.agents.paper.agent:PaperAgent",
    "dispatch": "jsspjax.agents.dispatch.agent:DispatchAgent",
    "l2d": "jsspjax.agents.l2d:GraphAgent",
}


def agent_for(config: AgentConfig) -> Agent:
    if config.name == "paper" and not (config.operation_units and config.job_units):
        raise InputError("the paper's agent needs `operation_units` and `job_units` above 0")
    return pkgutil.resolve_name(_AGENTS[config.name])(config)


@dataclass(frozen=True, eq=False)
class Policy:
    """An agent with its weights, from `train` or `load_policy`.

    Args:
        agent: What the networks see and choose from.
        params: Flax's weights under `actor` and, unless they were imported, under `critic`.
        provenance: How it was made: for a trained policy, the command, seed, updates, time
            and config.

    Examples:
        >>> jsspjax.load_policy().save("copy.safetensors")
        >>> sorted(jsspjax.load_policy("copy.safetensors").params)
        ['actor', 'critic']
    """

    agent: Agent
    params: dict[str, PyTree] = field(repr=False)
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    def save(self, path: PathLike) -> None:
        """Write the policy file to `path`, atomically."""
        tensors = _tensors(self)
        description = {
            "format_version": _FORMAT_VERSION,
            "agent": _describe(self.agent),
            "provenance": self.provenance,
            "sha256": fingerprint_of(self),
        }
        write_atomically(
            path, safetensors.numpy.save(tensors, {"jsspjax": json.dumps(description)})
        )


def _tensors(policy: Policy) -> dict[str, np.ndarray]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="/"): np.array(array, order="C")
        for path, array in jax.tree.leaves_with_path(policy.params)
    }


def fingerprint_of(policy: Policy) -> str:
    return checksum(_tensors(policy), _describe(policy.agent))


def checksum(tensors: dict[str, np.ndarray], settings: object = None) -> str:
    """Covers names, shapes and values, so that any damage shows."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for name, array in sorted(tensors.items()):
        digest.update(f"{name}{array.shape}{array.dtype.name}".encode() + array.tobytes())
    return digest.hexdigest()


def load_policy(path: PathLike | None = None, *, agent: Agent | None = None) -> Policy:
    """Read a policy.

    Args:
        path: A policy file or a run folder. Or `shipped:classic`, `shipped:flexible` or
            `shipped:tardiness`; or for changing shops `shipped:changing-flow-time`, `-tardiness` or
            `-makespan`. With none, or `shipped`, the first of those.
        agent: The agent of your own that the policy belongs to, since a file holds no code.

    Examples:
        >>> jsspjax.load_policy("shipped:tardiness").provenance["config"]["objective"]
        'tardiness'
    """
    if path is None or is_shipped(path):
        return _shipped(SHIPPED.get(str(path), SHIPPED["shipped:classic"]))
    file = Path(path) / POLICY_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file():
        raise InputError(f"{file}: there is no such policy file")
    try:
        with safetensors.safe_open(file, "numpy") as opened:
            description = json.loads((opened.metadata() or {}).get("jsspjax", "null"))
            if description is None:
                raise InputError("it is a safetensors file, but not a jsspjax policy")
            check_format_version(description.get("format_version"), _FORMAT_VERSION, "the policy")
            tensors = {name: opened.get_tensor(name) for name in opened.keys()}  # noqa: SIM118
        if checksum(tensors, description["agent"]) != description["sha256"]:
            raise InputError("the policy file is damaged: its checksum does not match")
        if not all(np.isfinite(array).all() for array in tensors.values()):
            raise InputError("the policy has weights that are not finite")
        agent = _rebuild(description["agent"], agent)
        return Policy(agent, _nested(tensors), description["provenance"])
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    except OSError as error:
        raise InputError(f"{file}: the policy file cannot be read ({error})") from None
    except (
        safetensors.SafetensorError,
        ValueError,
        KeyError,
        TypeError,
        AttributeError,
    ) as error:
        raise InputError(f"{file}: the policy file is damaged, or is none ({error})") from None


def _nested(tensors: dict[str, np.ndarray]) -> dict[str, Any]:
    tree: dict[str, Any] = {}
    for name, array in tensors.items():
        *folders, leaf = name.split("/")
        reduce(lambda branch, key: branch.setdefault(key, {}), folders, tree)[leaf] = array
    return tree


@cache
def _shipped(file: Path) -> Policy:
    return load_policy(file)


def is_built_in(agent: Agent) -> TypeGuard[ConfiguredAgent]:
    return f"{type(agent).__module__}:{type(agent).__name__}" in _AGENTS.values()


def _describe(agent: Agent) -> dict[str, Any]:
    if is_built_in(agent):
        # So that an older file keeps its fingerprint, and with it its results in a journal.
        settings = agent.config.model_dump(mode="json").items()
        return dict(item for item in settings if item not in OMITTED_SETTINGS.items())
    return {"custom": type(agent).__name__}


def _rebuild(stored: dict[str, Any], given: Agent | None) -> Agent:
    if "custom" not in stored:
        return agent_for(AgentConfig(**OMITTED_SETTINGS | stored))
    if given is None or _describe(given) != stored:
        raise InputError(
            f"the policy belongs to the custom agent {stored['custom']}: "
            "open it from Python with load_policy(path, agent=...)"
        )
    return given
