"""How a file names an agent, and whether an agent is the one that a file names.

A built-in agent is stored as its config. Any other is stored as its name and settings, and never
as code.
"""

import pkgutil
from typing import Any

from jsspjax.agents.agent import AnyAgent
from jsspjax.agents.config import OMITTED_SETTINGS, AgentConfig
from jsspjax.agents.configured import ConfiguredAgent, is_built_in, with_fields
from jsspjax.errors import InputError
from jsspjax.own_code import as_plain, blaming, import_named

Description = dict[str, Any]

_BUILT_IN = {
    "lookahead": "jsspjax.agents.lookahead.agent:LookaheadAgent",
    "paper": "jsspjax.agents.paper.agent:PaperAgent",
    "dispatch": "jsspjax.agents.dispatch.agent:DispatchAgent",
    "l2d": "jsspjax.agents.l2d:GraphAgent",
}


def agent_for(config: AgentConfig) -> Any:
    if config.name == "paper" and not (config.operation_units and config.job_units):
        raise InputError("the paper's agent needs `operation_units` and `job_units` above 0")
    return pkgutil.resolve_name(_BUILT_IN[config.name])(config=config)


def import_agent(reference: str) -> AnyAgent:
    """From `FILE.py:NAME` or `MODULE:NAME`. NAME is an agent, or a class to call for one."""
    found = import_named(reference)
    if isinstance(found, type) and issubclass(found, AnyAgent):
        with blaming(f"making a {found.__name__} with no arguments"):
            return found()
    return checked_agent(found, reference)


def checked_agent(given: Any, name: str = "`agent`") -> AnyAgent:
    if isinstance(given, type) and issubclass(given, AnyAgent):
        raise InputError(f"{name} is a class: give an agent, as in {given.__name__}()")
    if not isinstance(given, AnyAgent):
        raise InputError(f"{name} is a {type(given).__name__}, and no Agent or ChangingAgent")
    return given


def settings_of(agent: AnyAgent) -> dict[str, Any]:
    """The attributes that a user's class adds."""
    inherited = ("config", "variant") if isinstance(agent, ConfiguredAgent) else ()
    kind = type(agent)
    own = {
        name: value
        for name, value in vars(agent).items()
        # A cached property is no setting, and is there only once it has been read.
        if name not in inherited and not hasattr(getattr(kind, name, None), "attrname")
    }
    return as_plain(own)


def describe(agent: AnyAgent) -> Description:
    config = agent.config.model_dump(mode="json") if isinstance(agent, ConfiguredAgent) else {}
    if is_built_in(agent):
        # So that an older file keeps its fingerprint, and with it its results in a journal.
        return dict(item for item in config.items() if item not in OMITTED_SETTINGS.items())
    own = {"custom": type(agent).__name__, "settings": settings_of(agent)}
    return own | {"config": config} if config else own


def name_in(stored: Description) -> str:
    if "custom" not in stored:
        return f"the built-in agent {stored.get('name')}"
    return f"the custom agent {_as_call(stored['custom'], stored.get('settings', {}))}"


def _as_call(name: str, settings: dict[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in settings.items())})"


def is_described_by(stored: Description, agent: AnyAgent | None) -> bool:
    """By its name and its own settings. The first release stored only the name."""
    if agent is None or is_built_in(agent):
        return "custom" not in stored
    is_named = stored.get("custom") == type(agent).__name__
    return is_named and stored.get("settings", settings_of(agent)) == settings_of(agent)


def require_described(stored: Description, agent: AnyAgent | None, what: str) -> None:
    if is_described_by(stored, agent):
        return
    if agent is None:
        raise InputError(
            f"{what} belongs to {name_in(stored)}: give that with --agent FILE.py:NAME, "
            "or in Python as agent=..."
        )
    ours, theirs = settings_of(agent), stored.get("settings", {})
    given, is_named = (
        _as_call(type(agent).__name__, ours),
        stored.get("custom") == type(agent).__name__,
    )
    differing = [
        f"`{name}`" for name in ours | theirs if ours.get(name, ...) != theirs.get(name, ...)
    ]
    detail = f", which differs in {', '.join(differing)}" if is_named else ""
    raise InputError(f"{what} belongs to {name_in(stored)}, and not to {given}{detail}")


def rebuild(stored: Description, given: AnyAgent | None) -> AnyAgent:
    """The agent of a policy file. A subclass may take up the weights of a built-in agent."""
    if "custom" in stored:
        require_described(stored, given, "the policy")
        assert given is not None
        return _with_config(given, AgentConfig(**stored["config"])) if "config" in stored else given
    own = agent_for(AgentConfig(**OMITTED_SETTINGS | stored))
    if given is not None and not isinstance(given, type(own)):
        raise InputError(
            f"the policy belongs to {name_in(stored)}, and {type(given).__name__} is no subclass "
            "of that"
        )
    return own if given is None else _with_config(given, own.config)


def _with_config(agent: Any, stored: AgentConfig) -> AnyAgent:
    """Settings that the agent leaves open are the file's."""
    chosen = agent.config.model_dump(exclude_unset=True, exclude={"real_shops"})
    for name, value in chosen.items():
        if value != getattr(stored, name):
            raise InputError(
                f"the policy was trained with `{name}` {getattr(stored, name)!r}, "
                f"and {type(agent).__name__} has {value!r}"
            )
    return with_fields(agent, config=stored)
