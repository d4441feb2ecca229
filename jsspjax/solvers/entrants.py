"""Each method with each policy, as an evaluation or a simulation compares them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from jsspjax.errors import InputError
from jsspjax.solvers.methods import Method

if TYPE_CHECKING:
    from jsspjax.agents.policy import Policy


class Entrant(NamedTuple):
    label: str
    """The seeds of one policy share it."""
    method: Method
    policy: Policy | None = None
    seed: int | None = None


def labels_of(method: Method, policy_names: Sequence[str]) -> list[str]:
    if method.uses_policy and len(policy_names) > 1:
        return [f"{method.name}[{name}]" for name in policy_names]
    return [method.name]


def entrants_of(methods: Sequence[Method], policy: Any, agent: Any) -> list[Entrant]:
    if agent and not any(method.uses_policy for method in methods):
        raise InputError("none of the methods plays a policy, so the agent would do nothing")
    if not (policy or agent):
        return [Entrant(method.name, method) for method in methods]
    from jsspjax.agents.selection import select_policies

    policies, entrants = select_policies(policy, agent), []
    for method in methods:
        if not method.uses_policy:
            entrants.append(Entrant(method.name, method))
            continue
        for label, seeds in zip(labels_of(method, list(policies)), policies.values(), strict=True):
            entrants += [Entrant(label, method, one.policy, one.seed) for one in seeds]
    return entrants
