"""The policies that an evaluation or a simulation plays: by name, and under each name by seed."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from jsspjax.agents.agent import Agent, AnyAgent
from jsspjax.agents.description import checked_agent, describe, is_described_by, name_in
from jsspjax.agents.policy import Policy, fingerprint_of, load_policy, read_policy
from jsspjax.agents.shipped import is_shipped
from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.seeds import seed_folders


class SeedPolicy(NamedTuple):
    seed: int | None
    """None unless it is one of several seeds."""
    policy: Policy | None
    """None leaves each shop to the shipped policy that fits it."""


def select_policies(given: Any, agents: Any = None) -> dict[str, list[SeedPolicy]]:
    """Each file gets the agent that it names. Every agent must serve some policy."""
    named = given if isinstance(given, Mapping) and given else {"": given or None}
    listed = agents if isinstance(agents, Sequence) and not isinstance(agents, str) else [agents]
    own = [checked_agent(agent) for agent in listed if agent is not None]
    selected = {
        str(name): _by_seed(source, own, is_alone=len(named) == 1) for name, source in named.items()
    }
    played = [policy for seeds in selected.values() for _, policy in seeds if policy]
    for agent in own:
        if not any(is_described_by(describe(policy.agent), agent) for policy in played):
            raise InputError(
                f"no policy belongs to {name_in(describe(agent))}: give one that was trained "
                "with it, by --policy"
            )
    return selected


def _by_seed(source: Any, agents: list[AnyAgent], *, is_alone: bool) -> list[SeedPolicy]:
    is_left_open = isinstance(source, str) and source == "shipped"
    if is_left_open and is_alone and agents:
        source = "shipped:classic" if isinstance(agents[0], Agent) else "shipped:changing-flow-time"
    elif is_left_open or source is None:
        return [SeedPolicy(None, None)]
    if isinstance(source, list | tuple):
        policies = [_loaded(one, agents, is_alone=is_alone) for one in source]
        seeds = [policy.provenance.get("seed") for policy in policies]
        if None in seeds or len(set(seeds)) < len(seeds):
            seeds = list(range(len(policies)))
    elif not isinstance(source, Policy) and (folders := seed_folders(Path(source))):
        policies = [_loaded(folder, agents, is_alone=is_alone) for folder in folders.values()]
        seeds = list(folders)
    else:
        return [SeedPolicy(None, _loaded(source, agents, is_alone=is_alone))]
    if not policies:
        raise InputError("the list of policies is empty")
    firsts: dict[str, Any] = {}
    for seed, policy in zip(seeds, policies, strict=True):
        if (first := firsts.setdefault(fingerprint_of(policy), seed)) != seed:
            raise InputError(f"the seeds {first} and {seed} are one policy, which counts only once")
    return list(map(SeedPolicy, seeds, policies))


def _loaded(source: Policy | PathLike, agents: list[AnyAgent], *, is_alone: bool) -> Policy:
    if isinstance(source, Policy):
        return source
    if not agents:
        return load_policy(source)
    stored = {} if is_shipped(source) else read_policy(source).agent
    if "custom" not in stored:
        # Beside others, a built-in policy is there to be compared with, and stays as it is.
        return load_policy(source, agent=agents[0] if is_alone else None)
    # If none fits, the likeliest is refused with what differs.
    likeliest = max(
        agents,
        key=lambda one: (is_described_by(stored, one), type(one).__name__ == stored["custom"]),
    )
    return load_policy(source, agent=likeliest)
