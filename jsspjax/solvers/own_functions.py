"""A user's Python functions as methods."""

from collections.abc import Callable
from typing import Any

from jsspjax.errors import InputError
from jsspjax.own_code import blaming
from jsspjax.problem.schedule import Schedule, in_instance
from jsspjax.problem.solution import Solution
from jsspjax.solvers.request import Answer, Request


class OwnChoice:
    """A `choose` of the user's. It is known by its identity, since what it reads may change."""

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self._function, self.name = function, name

    def __call__(self, *arguments: Any) -> Any:
        import jax.numpy as jnp

        with blaming(f"the method {self.name}"):
            action = jnp.asarray(self._function(*arguments))
            if not jnp.issubdtype(action.dtype, jnp.integer) or action.shape not in ((), (2,)):
                raise InputError(f"it gives {action.dtype}{list(action.shape)}, and no action")
        return action


def solve_by_function(request: Request, function: Callable[..., Any], label: str) -> Answer:
    instance = request.instance
    with blaming(f"on {instance.name}, the method {label}"):
        found = function(instance)
        found = found.schedule if isinstance(found, Solution) else found
        if found is None:
            return Answer(None)
        if isinstance(found, Schedule):
            return Answer(in_instance(found, instance))
        return Answer(Schedule(instance, found))
