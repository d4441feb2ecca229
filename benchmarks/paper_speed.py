"""The paper's agent on ta41 to ta50: re-encoding what changed, against everything."""

import argparse
import time
from dataclasses import dataclass

import numpy as np

import jsspjax
from jsspjax import env
from jsspjax.agents import Agent
from jsspjax.agents.paper.agent import PaperAgent
from jsspjax.agents.play import play_greedily


@dataclass(frozen=True)
class ReencodingAgent(PaperAgent):
    """Every job at every step, as the authors' program does. It too skips unneeded rows."""

    _begin = Agent._begin
    _decide = Agent._decide


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("policy", help="a policy of the paper's agent")
policy = jsspjax.load_policy(parser.parse_args().policy)
instances = [env.pad(instance) for instance in jsspjax.load_benchmark("ta41-ta50")]
seconds, schedules = [], []
for agent in (policy.agent, ReencodingAgent(policy.agent.config)):
    play_greedily(policy._actor_on_device, instances[0], agent)
    began = time.perf_counter()
    schedules.append([play_greedily(policy._actor_on_device, one, agent) for one in instances])
    seconds.append(time.perf_counter() - began)
print(
    f"incremental {seconds[0]:.2f} s, everything {seconds[1]:.2f} s: {seconds[1] / seconds[0]:.1f}x"
)
print("the schedules are", "the same" if np.array_equal(*schedules) else "DIFFERENT")
