"""A policy's single decisions as pure functions, and whole policies as portable programs."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PyTree

from jsspjax import changing, env
from jsspjax.agents.agent import Actions, Agent, Episode, encode, plain_logits, safe_logits
from jsspjax.agents.changing_agent import ChangingAgent, DispatchGreedily, offer, score
from jsspjax.agents.play import play
from jsspjax.changing.state import empty_state
from jsspjax.env.features import FeatureSizes
from jsspjax.env.instance import pad_on_host
from jsspjax.errors import InputError, import_extra
from jsspjax.problem.classic_view import left_out
from jsspjax.problem.instance import Instance
from jsspjax.problem.objectives import MAKESPAN, objective_named
from jsspjax.runtime.indexing import at
from jsspjax.runtime.platforms import cpu_platform

Arrays = dict[str, np.ndarray]

# Of a padded instance, these follow from the others.
_DERIVED = ("job", "tail", "first", "load")


def logits_of(
    agent: Any, params: PyTree, shop: Any, now: Any, objective: str
) -> tuple[Actions, Array]:
    if isinstance(agent, ChangingAgent):
        if not (isinstance(shop, changing.Machines) and isinstance(now, changing.View)):
            raise InputError("a policy of changing shops takes `shop.machines` and `state.view`")
        situation, actions = offer(agent, shop, now, objective)
        return actions, score(agent, params, situation, actions)[1]
    if not (isinstance(shop, env.PaddedInstance) and isinstance(now, Episode)):
        raise InputError(
            "a policy of known shops takes a padded instance and an episode, "
            "as from `policy.agent.reset(instance)` and `policy.step`"
        )
    actions = agent.actions(shop, now)
    logits = plain_logits(agent, params, encode(agent, params, shop), shop, now, actions)
    return actions, safe_logits(logits, actions.mask)


def step_of(
    agent: Agent, instance: env.PaddedInstance, episode: Episode, action: Array
) -> tuple[Episode, Array]:
    episode, reward = agent.step(instance, episode, jnp.asarray(action))
    if period := agent.refresh_period(instance.shape):
        is_due = (episode.state.start >= 0).sum() % period == 0
        episode = jax.lax.cond(is_due, lambda: agent.refresh(instance, episode), lambda: episode)
    return episode, reward


def export_planner(
    agent: Agent, params: PyTree, shop: Any, objective: Any, sees_real_shops: bool
) -> tuple[bytes, Arrays]:
    """A program that makes the whole greedy schedule, and its inputs for this instance."""
    goal = objective_named(objective or MAKESPAN)
    if not isinstance(shop, Instance):
        raise InputError(f"a policy of known shops is exported for an Instance, not {shop!r}")
    if not sees_real_shops and (missed := left_out(shop, goal)):
        raise InputError(f"the policy sees only the classic shop, and not {', '.join(missed)}")
    # The shapes with which it solves.
    shape, room = env.Shape.fitting([shop]).bucketed(), FeatureSizes.fitting([shop]).bucketed()
    like = pad_on_host(shop, shape, room, objective=goal.key)
    steps = like.shape.operations

    def schedule(given: Arrays) -> dict[str, Array]:
        instance = _with_derived(_filled(like, given))
        state = play(agent, params, instance, jnp.zeros((1, steps)), jnp.zeros(1)).state
        machine = instance.machine if state.assigned is None else state.assigned[0]
        people = {} if state.resources is None else {"resources": state.resources[0]}
        return {"start": state.start[0], "machine": machine, **people}

    inputs = {name: x for name, x in _named(like).items() if name not in _DERIVED}
    return _serialised(schedule, inputs), inputs


def export_dispatcher(
    agent: Any, params: PyTree, shop: Any, objective: str | None
) -> tuple[bytes, Arrays]:
    """A program that makes one decision, and its inputs for this shop while it is empty."""
    like = changing.prepare(shop, objective=objective)
    blank = {"machines": like.machines, "view": empty_state(like, jnp.zeros(2, jnp.uint32)).view}
    choose = DispatchGreedily(agent, objective_named(like.objective))

    def decide(given: Arrays) -> Array:
        known = _filled(blank, given)
        return choose(params, known["machines"], known["view"], None)

    return _serialised(decide, _named(blank)), _named(blank)


def _serialised(function: Callable[[Arrays], Any], inputs: Arrays) -> bytes:
    import_extra("flatbuffers", extra="export", purpose="exporting a policy")
    with jax.enable_x64(False), jax.default_matmul_precision("highest"), cpu_platform().tracing():
        exported = jax.export.export(jax.jit(function), platforms=["cpu", "cuda"])(inputs)
    return bytes(exported.serialize())


def _name(path: tuple) -> str:
    return jax.tree_util.keystr(path, simple=True, separator=".")


def _named(tree: PyTree) -> Arrays:
    return {_name(path): np.asarray(leaf) for path, leaf in jax.tree.leaves_with_path(tree)}


def _filled(like: PyTree, given: Arrays) -> PyTree:
    return jax.tree.map_with_path(lambda path, leaf: given.get(_name(path), leaf), like)


def _with_derived(instance: env.PaddedInstance) -> env.PaddedInstance:
    stop, duration, numbers = (
        instance.stop,
        instance.duration,
        jnp.arange(instance.shape.operations),
    )
    first = jnp.where(stop > 0, jnp.roll(stop, 1).at[0].set(0), 0)
    job = (
        jnp.cumsum(jnp.zeros_like(numbers).at[stop].add(stop > 0, mode="drop"))
        * instance.is_operation
    )
    done = jnp.cumsum(duration)
    tail = (at(done, at(stop, job) - 1) - done) * instance.is_operation
    load = jnp.zeros_like(instance.load).at[instance.machine].add(duration)
    return replace(instance, job=job, tail=tail, first=first, load=load)
