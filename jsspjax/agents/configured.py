"""What the built-in agents share: a config from which a policy file can rebuild them."""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from jsspjax.agents.agent import Agent
from jsspjax.agents.config import AgentConfig

if TYPE_CHECKING:
    from jsspjax.agents.network import Network


@dataclass(frozen=True)
class ConfiguredAgent(Agent):
    config: AgentConfig
    networks: ClassVar[str]
    """The module of its `Actor` and `Critic`. A program from the cache never needs them."""

    @property
    def actor(self) -> Network:
        return importlib.import_module(self.networks).Actor(self.config)

    @property
    def critic(self) -> Network:
        return importlib.import_module(self.networks).Critic(self.config)


def identity_of(agent: Agent) -> str | None:
    """What tells a built-in agent from all others. The code of a user's agent can change."""
    return repr(agent) if type(agent).__module__.startswith("jsspjax.agents.") else None
