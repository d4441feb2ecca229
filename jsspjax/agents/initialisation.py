"""An agent's first weights, and the check that its parts fit together."""

from functools import lru_cache
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, PRNGKeyArray, PyTree

from jsspjax import env
from jsspjax.agents.agent import Actions, Agent, AnyAgent
from jsspjax.agents.changing_agent import ChangingAgent, Situation
from jsspjax.agents.configured import is_built_in
from jsspjax.changing import ChangingShop, prepare
from jsspjax.changing.state import empty_state
from jsspjax.env.instance import pad_on_host
from jsspjax.errors import InputError
from jsspjax.own_code import blaming
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import FLOW_TIME, MAKESPAN

Example = env.PaddedInstance | ChangingShop
"""Only the shapes of its arrays matter."""


def initial_params(
    agent: AnyAgent, key: PRNGKeyArray, example: Example | None = None
) -> dict[str, PyTree]:
    """Random weights for the actor and the critic. By default they are sized on a tiny shop."""
    example = _smallest_for(agent) if example is None else example
    example = jax.tree.map(lambda leaf: jnp.ones(leaf.shape, leaf.dtype), example)
    inputs = _Trial(agent, example).inputs()
    keys = jax.random.split(key)
    params = {}
    for (role, own), own_key in zip(inputs.items(), keys, strict=True):
        with blaming(f"the {role} of {type(agent).__name__}"):
            params[role] = getattr(agent, role).init(own_key, example, *own, method=_encoding_first)
    return params


def check_agent(agent: AnyAgent, example: Example, params: dict[str, PyTree] | None = None) -> None:
    """Refuse an agent that fails on such shops, or whose weights do not fit them."""
    if is_built_in(agent):
        return
    with blaming(f"{type(agent).__name__} cannot be a key, as compiled code needs: hashing it"):
        hash(agent)
    leaves, structure = jax.tree.flatten((example, params))
    _check_once(agent, structure, tuple(jax.ShapeDtypeStruct(x.shape, x.dtype) for x in leaves))


# A simulation that plans again would otherwise trace the agent for every plan.
@lru_cache(maxsize=64)
def _check_once(agent: AnyAgent, structure: Any, leaves: tuple) -> None:
    def try_all(example: Example, params: dict[str, PyTree] | None) -> None:
        trial = _Trial(agent, example)
        trial.check_networks(params or initial_params(agent, jax.random.key(0), example))
        trial.check_reward()

    with jax.enable_x64(False):
        jax.eval_shape(try_all, *jax.tree.unflatten(structure, leaves))


def _smallest_for(agent: AnyAgent) -> Example:
    smallest = Instance([[(0, 1), (1, 1)], [(1, 1), (0, 1)]])
    if not isinstance(agent, Agent):
        return prepare(smallest, objective=FLOW_TIME.name)
    # A sum over jobs calls on every layer.
    objective = FLOW_TIME if agent.sees_real_shops else MAKESPAN
    return pad_on_host(smallest, env.Shape.fitting([smallest]), objective=objective.name)


def _encoding_first(network: Any, example: Example, *inputs: PyTree) -> Array:
    is_known = isinstance(example, env.PaddedInstance)
    return network(network.encode(example) if is_known else None, *inputs)


class _Trial:
    """Calls each method of an agent once, while tracing, and names the one that is at fault."""

    def __init__(self, agent: AnyAgent, example: Any) -> None:
        self._agent, self._name, self._example = agent, type(agent).__name__, example
        self._is_changing = isinstance(agent, ChangingAgent)
        self._moment: tuple
        if self._is_changing:
            view = empty_state(example, jnp.zeros(2, jnp.uint32)).view
            self._plain = Situation(example.machines, view, example.objective)
            self._moment = (self._plain._replace(notes=self._call("survey", self._plain)),)
        else:
            self._moment = (example, self._call("reset", example))
        self._actions = self._call("actions", *self._moment)
        self._check_actions()

    def inputs(self) -> dict[str, tuple]:
        """What each network is called with, after its encoding."""
        whole = (self._plain, jnp.float32(0)) if self._is_changing else self._moment
        return {
            "actor": (self._call("observe", *self._moment, self._actions), self._actions.mask),
            "critic": (self._call("observe_for_critic", *whole),),
        }

    def check_networks(self, params: dict[str, PyTree]) -> None:
        wanted = {"actor": self._actions.mask.shape, "critic": ()}
        for role, inputs in self.inputs().items():
            if role not in params:
                continue
            with blaming(f"the {role} of {self._name}"):
                network = getattr(self._agent, role)
                result = network.apply(params[role], self._example, *inputs, method=_encoding_first)
                if self._is_changing:
                    self._refuse_encoding(network, params[role])
            if (shape := getattr(result, "shape", None)) != wanted[role]:
                what = "one logit for each action" if role == "actor" else "one value"
                raise InputError(
                    f"the {role} of {self._name} gives the shape {shape}, "
                    f"but {what} has the shape {wanted[role]}"
                )

    def check_reward(self) -> None:
        if self._is_changing:
            method, reward = "reward", self._call("reward", *[self._plain] * 2, jnp.float32(0))
        else:
            method, stepped = "step", self._call("step", *self._moment, self._actions.jobs[0])
            if not (isinstance(stepped, tuple) and len(stepped) == 2):
                raise InputError(f"{self._name}.step must give the next episode and a reward")
            episode, reward = stepped
            before, after = _layout(self._moment[1]), _layout(episode)
            if changed := [path for path in before | after if before.get(path) != after.get(path)]:
                raise InputError(
                    f"{self._name}.step changes episode{changed[0]} from {before.get(changed[0])} "
                    f"to {after.get(changed[0])}, but shapes must stay"
                )
        if jnp.shape(reward) != ():
            raise InputError(
                f"{self._name}.{method} gives a reward of shape {jnp.shape(reward)}, not one number"
            )

    def _refuse_encoding(self, network: Any, params: PyTree) -> None:
        if network.apply(params, None, method="encode") is not None:
            raise InputError("a changing shop has no instance for it to `encode`")

    def _check_actions(self) -> None:
        if not isinstance(self._actions, Actions):
            raise InputError(f"{self._name}.actions must give `Actions(jobs, mask)`")
        jobs, mask = map(jnp.asarray, self._actions)
        rows = [mask.shape] if self._is_changing else [mask.shape, (*mask.shape, 2)]
        is_whole = jnp.issubdtype(jobs.dtype, jnp.integer)
        if not (mask.ndim == 1 and mask.dtype == bool and jobs.shape in rows and is_whole):
            raise InputError(
                f"{self._name}.actions gives jobs of {_kind(jobs)} and a mask of {_kind(mask)}, "
                "but each action needs a whole number, or a job and a machine, and a boolean"
            )

    def _call(self, method: str, *arguments: Any) -> Any:
        with blaming(f"{self._name}.{method}"):
            return getattr(self._agent, method)(*arguments)


def _kind(array: Any) -> str:
    return f"{jnp.result_type(array)}{list(jnp.shape(array))}"


def _layout(tree: PyTree) -> dict[str, str]:
    leaves = jax.tree.leaves_with_path(tree)
    return {jax.tree_util.keystr(path): str(jnp.shape(leaf)) for path, leaf in leaves}
