"""Agents and policies. Subclass `Agent` and `Network` to train an agent of your own."""

from jsspjax.agents.agent import Actions, Agent, Episode, Network
from jsspjax.agents.policy import Policy

__all__ = ["Actions", "Agent", "Episode", "Network", "Policy"]
