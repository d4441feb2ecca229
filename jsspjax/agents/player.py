"""`play`, compiled for batches of instances that are on the host."""

from __future__ import annotations

from functools import lru_cache, partial
from typing import Literal

import jax
import numpy as np
from jaxtyping import Array, Float, Int, PyTree

from jsspjax import env
from jsspjax.agents.agent import Agent
from jsspjax.agents.configured import identity_of
from jsspjax.agents.play import play
from jsspjax.env.played import Played
from jsspjax.runtime.batching import vmap_unless_alone
from jsspjax.runtime.chunks import chunk_size, in_chunks, room_for
from jsspjax.runtime.compiling import Tuning, inlines_products
from jsspjax.runtime.platforms import Platform, default_platform
from jsspjax.runtime.programs import Program, on_host

Build = Literal["bare", "quick", "tuned", "one kernel", "beam"]
"""On a CPU, from the soonest compiled to the fastest. One kernel plays a lone rollout.
A beam is tuned, and takes the weights of both networks."""

CPU_ROLLOUTS = 16
_SMALL_SHOP = 16 * 16


def player(agent: Agent, platform: Platform, shape: env.Shape, build: Build = "quick") -> Program:
    """`program(params, instances, draws, temperatures, limit)` gives what was `Played`."""
    if platform.is_accelerator:
        return _player(agent, platform, "quick", is_beam=build == "beam")
    if build == "one kernel" and shape.jobs * shape.machines > _SMALL_SHOP:
        fused = agent.variant_for("one kernel", shape)
        if fused and inlines_products(platform.device):
            return _player(fused, platform, "scalar kernels", one_kernel=True)
    # A real shop seldom has few candidates, so more code would gain it nothing.
    if build in ("bare", "quick") or agent.sees_real_shops:
        agent = agent.variant_for("quick compilation", shape) or agent
    tuning: Tuning = "bare" if build == "bare" else "quick"
    return _player(agent, platform, tuning, is_beam=build == "beam")


@lru_cache(maxsize=64)
def _player(
    agent: Agent,
    platform: Platform,
    tuning: Tuning,
    *,
    one_kernel: bool = False,
    is_beam: bool = False,
) -> Program:
    known = identity_of(agent)
    identity = known and ("play", known, one_kernel, is_beam)
    return Program(
        partial(_play_all, agent, one_kernel, is_beam), platform, tuning, identity=identity
    )


def _play_all(
    agent: Agent,
    one_kernel: bool,
    is_beam: bool,
    params: PyTree,
    instances: env.PaddedInstance,
    draws: Float[Array, "instances rollouts steps"],
    temperatures: Float[Array, "instances rollouts"],
    limit: Int[Array, ""],
) -> Played:
    actor, critic = (params["actor"], params["critic"]) if is_beam else (params, None)
    one = partial(play, agent, actor, limit=limit, one_kernel=one_kernel, beam_critic=critic)
    last = vmap_unless_alone(one)(instances, draws, temperatures).state
    return Played.of(last)


def play_greedily(
    params: PyTree, batch: env.PaddedInstance, agent: Agent, platform: Platform | None = None
) -> Played:
    platform, steps = platform or default_platform(), batch.shape.operations
    most = min(platform.chunk(CPU_ROLLOUTS), room_for(steps))
    size = chunk_size(batch.duration.shape[0], most, platform)
    program = player(agent, platform, batch.shape)
    cold = np.zeros((size, 1, steps), np.float32), np.zeros((size, 1), np.float32), np.int32(steps)
    results = in_chunks(lambda chunk, _: program(params, chunk, *cold), batch, size, platform)
    return Played(*jax.tree.map(lambda x: x[:, 0], on_host(results)))
