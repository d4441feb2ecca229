"""Agents and policies. Subclass `Agent` and `Network` to train an agent of your own."""

from typing import TYPE_CHECKING

from jsspjax.lazy import lazy_names

if TYPE_CHECKING:
    from jsspjax.agents.agent import Actions, Agent, Episode
    from jsspjax.agents.changing_agent import ChangingAgent, Situation
    from jsspjax.agents.dispatch.agent import DispatchAgent
    from jsspjax.agents.lookahead.agent import LookaheadAgent
    from jsspjax.agents.network import Network
    from jsspjax.agents.policy import Policy

__all__ = [
    "Actions",
    "Agent",
    "ChangingAgent",
    "DispatchAgent",
    "Episode",
    "LookaheadAgent",
    "Network",
    "Policy",
    "Situation",
]
_HOMES = {
    "Actions": "agent",
    "Agent": "agent",
    "ChangingAgent": "changing_agent",
    "DispatchAgent": "dispatch.agent",
    "Episode": "agent",
    "LookaheadAgent": "lookahead.agent",
    "Network": "network",
    "Policy": "policy",
    "Situation": "changing_agent",
}
__getattr__ = lazy_names(__name__, _HOMES)


def __dir__() -> list[str]:
    return __all__
