"""The settings of a built-in agent."""

from typing import Literal

from jsspjax.settings import Count, CountOrZero, Settings


class AgentConfig(Settings):
    """The networks. A policy file stores these to rebuild them."""

    name: Literal["lookahead", "paper", "l2d"] = "lookahead"
    """Which agent."""
    width: Count = 48
    """Units in the hidden layers (lookahead and l2d)."""
    operation_units: CountOrZero = 8
    """Units in the LSTM over a job's operations. 0 leaves it out (lookahead only)."""
    job_units: CountOrZero = 8
    """Units in the LSTM over jobs. 0 leaves it out (lookahead only)."""
    candidates: Count = 12
    """The most actions that the actor scores (lookahead only). Training on classic shops lowers
    the default, and no other value, to three times the jobs for each machine, or 4."""
    queue: Count = 128
    """The most operations of one machine that it looks ahead to (lookahead only)."""
    real_shops: bool = False
    """Whether it sees a real shop's features and chooses machines. Training on any turns it on."""
    critic_widths: tuple[Count, ...] = (32,)
    """Hidden layers of the critic's head."""
