"""What the built-in agents share: a config from which a policy file can rebuild them."""

from __future__ import annotations

import copy
import importlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.config import AgentConfig, AgentName
from jsspjax.errors import InputError

if TYPE_CHECKING:
    from jsspjax.agents.network import Network

SomeAgent = TypeVar("SomeAgent", bound=AnyAgent)


# By keyword, so that a subclass's own fields come first, and need no defaults.
@dataclass(frozen=True, eq=False, kw_only=True)
class ConfiguredAgent(AnyAgent):
    config: Any
    """An `AgentConfig`, which may be given as a dict."""
    config_name: ClassVar[AgentName]
    networks: ClassVar[str]
    """The module of its `Actor` and `Critic`. A program from the cache never needs them."""

    def __post_init__(self) -> None:
        if isinstance(self.config, dict):
            object.__setattr__(self, "config", AgentConfig(name=self.config_name, **self.config))
        if not isinstance(self.config, AgentConfig):
            raise InputError(f"`config` is a dict of the agent's settings, not {self.config!r}")

    @property
    def actor(self) -> Network:
        return importlib.import_module(self.networks).Actor(self.config)

    @property
    def critic(self) -> Network:
        return importlib.import_module(self.networks).Critic(self.config)


def with_fields(agent: SomeAgent, **changes: Any) -> SomeAgent:
    """`dataclasses.replace`, without calling a subclass's own `__init__`."""
    changed = copy.copy(agent)
    vars(changed).update(changes)
    return changed


def overrides(agent: AnyAgent, base: type, *names: str) -> bool:
    """Whether the agent has its own of any of these, for which a shortcut may not hold."""
    return any(
        name in vars(agent) or getattr(type(agent), name) is not getattr(base, name)
        for name in names
    )


def is_built_in(agent: AnyAgent) -> bool:
    return type(agent).__module__.startswith("jsspjax.agents.")


def identity_of(agent: AnyAgent) -> str | None:
    """What tells a built-in agent from all others. The code of a user's agent can change."""
    return repr(agent) if is_built_in(agent) else None
