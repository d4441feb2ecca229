"""The settings of a built-in agent."""

from typing import Any, Literal

from pydantic import model_validator

from jsspjax.settings import Count, CountOrZero, Settings

AgentName = Literal["lookahead", "paper", "l2d", "dispatch"]
Conflict = Literal["first_end", "first_start"]
Critic = Literal["clashes", "bounds"]

OMITTED_SETTINGS: dict[str, Any] = {
    "conflict": "first_start",
    "queue": 128,
    "real_shops": False,
    "critic": "bounds",
    "solving_candidates": 0,
    "route": 0,
}
"""What a stored file means by leaving these out: the release that wrote it had no such setting."""


class AgentConfig(Settings):
    """The networks. A policy file stores these to rebuild them."""

    name: AgentName = "lookahead"
    """Which agent. `dispatch` is the one of changing shops."""
    width: Count = 48
    """Units in the hidden layers (all but paper)."""
    operation_units: CountOrZero = 8
    """Units in the LSTM over a job's operations. 0 leaves it out (lookahead only)."""
    job_units: CountOrZero = 8
    """Units in the LSTM over jobs. 0 leaves it out (lookahead only)."""
    conflict: Conflict = "first_end"
    """Which conflict is settled next: on the machine where something can end first, or start
    first (lookahead only)."""
    candidates: Count = 6
    """The most actions that the actor scores (lookahead only)."""
    solving_candidates: CountOrZero = 12
    """Another number for when the policy solves, since more help on crowded shops and slow
    training down. With 0, or if only `candidates` is given, it solves with as many as it trained
    with (lookahead only)."""
    queue: Count = 32
    """The most operations of one machine that it looks ahead to (lookahead only)."""
    route: CountOrZero = 19
    """The most later operations of a candidate's job for which the actor sees the other jobs that
    they will meet. 0 leaves those inputs out (lookahead only)."""
    real_shops: bool = False
    """Whether it sees a real shop's features and chooses machines. Training on any turns it on."""
    critic: Critic = "clashes"
    """Whether the critic sees only the bounds, or with twice the units also where operations
    will clash (lookahead only)."""
    critic_widths: tuple[Count, ...] = (32,)
    """Hidden layers of the critic's head."""

    @model_validator(mode="before")
    @classmethod
    def _candidates_serve_solving_too(cls, given: Any) -> Any:
        names_them = isinstance(given, dict) and "candidates" in given
        return {"solving_candidates": 0} | given if names_them else given
