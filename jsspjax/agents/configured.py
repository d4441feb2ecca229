"""What the built-in agents share: a config from which a policy file can rebuild them."""

from dataclasses import dataclass
from typing import ClassVar

from jsspjax.agents.agent import Agent, Network
from jsspjax.agents.config import AgentConfig


@dataclass(frozen=True)
class ConfiguredAgent(Agent):
    config: AgentConfig
    actor_class: ClassVar[type]
    critic_class: ClassVar[type]

    @property
    def actor(self) -> Network:
        return self.actor_class(self.config)

    @property
    def critic(self) -> Network:
        return self.critic_class(self.config)
