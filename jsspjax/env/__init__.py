"""The job shop environment: pure functions that work under jit, vmap and scan."""

from jsspjax.env.autoreset import step_autoreset
from jsspjax.env.generators import generate
from jsspjax.env.instance import PaddedInstance, Shape, features_of, pad, stack
from jsspjax.env.masks import conflict_mask, legal_mask, nondelay_mask, option_mask, options_of
from jsspjax.env.process import State, reset, step
from jsspjax.env.rollouts import rollout
from jsspjax.env.unpadding import unpad

__all__ = [
    "PaddedInstance",
    "Shape",
    "State",
    "conflict_mask",
    "features_of",
    "generate",
    "legal_mask",
    "nondelay_mask",
    "option_mask",
    "options_of",
    "pad",
    "reset",
    "rollout",
    "stack",
    "step",
    "step_autoreset",
    "unpad",
]
