"""A policy is an agent with weights. Its file is safetensors, so nothing is unpickled."""

from __future__ import annotations

import hashlib
import json
from dataclasses import dataclass, field
from functools import cache, reduce
from pathlib import Path
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import safetensors.numpy
from jaxtyping import Array, PyTree

from jsspjax.agents.agent import Actions, Agent, AnyAgent, Episode
from jsspjax.agents.description import Description, checked_agent, describe, rebuild
from jsspjax.agents.shipped import SHIPPED, is_shipped
from jsspjax.errors import InputError, located
from jsspjax.files import PathLike, check_format_version, write_atomically
from jsspjax.problem.objectives import FLOW_TIME
from jsspjax.seeds import seed_folders

POLICY_FILE = "policy.safetensors"
_FORMAT_VERSION = 1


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

    agent: AnyAgent
    params: dict[str, PyTree] = field(repr=False)
    provenance: dict[str, Any] = field(default_factory=dict, repr=False)

    def logits(self, shop: Any, now: Any, params: PyTree = None) -> tuple[Actions, Array]:
        """The actions on offer and their logits, as a pure function for `jit`, `vmap` and `grad`.

        Args:
            shop: One padded instance, or a changing shop's `machines`.
            now: An episode, from `agent.reset` and `step`; or a changing shop's view.
            params: Weights to use in place of the policy's own `params`.

        Returns:
            `Actions`, and a logit for each. One that is masked has -1e9.
        """
        from jsspjax.agents.acting import logits_of

        actor = (self.params if params is None else params)["actor"]
        return logits_of(self.agent, actor, shop, now, _dispatching_objective(self))

    def action(self, shop: Any, now: Any, params: PyTree = None) -> Array:
        """The likeliest action, for `step` or `changing.step`. Its arguments are as above."""
        actions, logits = self.logits(shop, now, params)
        return jnp.where(actions.mask.any(), actions.jobs[logits.argmax()], -1)

    def step(self, instance: Any, episode: Episode, action: Array) -> tuple[Episode, Array]:
        """In a known shop, the next episode and the reward, as when the policy solves."""
        from jsspjax.agents.acting import step_of

        return step_of(planner_of(self), instance, episode, action)

    def export(self, path: PathLike, like: Any, *, objective: Any = None) -> dict[str, Any]:
        """Save the greedy policy with `jax.export`, so that it runs with JAX alone.

        The program takes one dict of arrays. For a known shop they are fields of a padded instance,
        and it gives each operation's `start`, in ticks, and its `machine`. For a changing shop they
        are those of the `machines` and the `view`, and it gives a slot, or -1 to wait. Exporting
        needs the `export` extra.

        Args:
            path: The file, for `jax.export.deserialize`.
            like: An instance or a stream. The program serves shops whose arrays have its shapes.
            objective: By default, the one that the policy was trained for.

        Returns:
            The program's input for `like`.
        """
        from jsspjax.agents.acting import export_dispatcher, export_planner

        actor, goal = self.params["actor"], objective or trained_for(self)
        if isinstance(self.agent, Agent):
            program, inputs = export_planner(self.agent, actor, like, goal, sees_real_shops(self))
        else:
            program, inputs = export_dispatcher(self.agent, actor, like, goal)
        write_atomically(path, program)
        return inputs

    def save(self, path: PathLike) -> None:
        """Write the policy file to `path`, atomically."""
        tensors = _tensors(self)
        description = {
            "format_version": _FORMAT_VERSION,
            "agent": describe(self.agent),
            "provenance": self.provenance,
            "sha256": fingerprint_of(self),
        }
        write_atomically(
            path, safetensors.numpy.save(tensors, {"jsspjax": json.dumps(description)})
        )


def _dispatching_objective(policy: Policy) -> str:
    return trained_for(policy) or FLOW_TIME.name


def _tensors(policy: Policy) -> dict[str, np.ndarray]:
    return {
        jax.tree_util.keystr(path, simple=True, separator="/"): np.array(array, order="C")
        for path, array in jax.tree.leaves_with_path(policy.params)
    }


def fingerprint_of(policy: Policy) -> str:
    return checksum(_tensors(policy), describe(policy.agent))


def checksum(tensors: dict[str, np.ndarray], settings: object = None) -> str:
    """Covers names, shapes and values, so that any damage shows."""
    digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
    for name, array in sorted(tensors.items()):
        digest.update(f"{name}{array.shape}{array.dtype.name}".encode() + array.tobytes())
    return digest.hexdigest()


def load_policy(path: PathLike | None = None, *, agent: AnyAgent | None = None) -> Policy:
    """Read a policy.

    Args:
        path: A policy file or a run folder. Or `shipped:classic`, `shipped:flexible`,
            `shipped:tardiness`, `shipped:people` or `shipped:people-tardiness`;
            or for changing shops `shipped:changing-flow-time`, `-tardiness` or
            `-makespan`. With none, or `shipped`, the first of those.
        agent: The agent of your own that the policy belongs to, since a file holds no code.
            One with another name or other settings is refused. A subclass of a built-in agent may
            take up that agent's policies.

    Examples:
        >>> jsspjax.load_policy("shipped:tardiness").provenance["config"]["objective"]
        'tardiness'
    """
    if path is None or is_shipped(path):
        path = SHIPPED.get(str(path), SHIPPED["shipped:classic"])
        if agent is None:
            return _shipped(path)
    stored = read_policy(path)
    with located(stored.file):
        own = rebuild(stored.agent, None if agent is None else checked_agent(agent))
    return Policy(own, stored.params, stored.provenance)


class StoredPolicy(NamedTuple):
    file: Path
    agent: Description
    params: dict[str, PyTree]
    provenance: dict[str, Any]


def read_policy(path: PathLike) -> StoredPolicy:
    """From a policy file or a run folder."""
    file = Path(path) / POLICY_FILE if Path(path).is_dir() else Path(path)
    if not file.is_file() and (runs := seed_folders(Path(path))):
        names = ", ".join(run.name for run in runs.values())
        raise InputError(f"{path} holds a run for each of several seeds: name one of {names} in it")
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
        return StoredPolicy(file, description["agent"], _nested(tensors), description["provenance"])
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


def sees_real_shops(policy: Policy) -> bool:
    """If not, it is given the classic view of a shop, and plans for the makespan."""
    if (declared := planner_of(policy).sees_real_shops) is not None:
        return declared
    return bool(policy.provenance.get("config", {}).get("agent", {}).get("real_shops"))


def planner_of(policy: Policy) -> Agent:
    if not isinstance(policy.agent, Agent):
        raise InputError(
            "this policy decides as a changing shop goes, and makes no plan beforehand: "
            "use it with `simulate`"
        )
    return policy.agent


def trained_for(policy: Policy) -> str | None:
    """The name of its objective, if it says."""
    config = policy.provenance.get("config", {})
    return config.get("own", {}).get("objective") or config.get("objective")
