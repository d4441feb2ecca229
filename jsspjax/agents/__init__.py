"""Agents and policies. Subclass `Agent` and `Network` to train an agent of your own."""

from typing import TYPE_CHECKING

from jsspjax.lazy import lazy_names

if TYPE_CHECKING:
    from jsspjax.agents.agent import Actions, Agent, Episode
    from jsspjax.agents.network import Network
    from jsspjax.agents.policy import Policy

__all__ = ["Actions", "Agent", "Episode", "Network", "Policy"]
__getattr__ = lazy_names(
    __name__, dict.fromkeys(__all__, "agent") | {"Network": "network", "Policy": "policy"}
)


def __dir__() -> list[str]:
    return __all__
