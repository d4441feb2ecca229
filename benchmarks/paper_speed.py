"""The paper's agent on ta41 to ta50: re-encoding what changed, against everything."""

import argparse
import time
from dataclasses import dataclass
from unittest import mock

import numpy as np

import jsspjax
from jsspjax import env
from jsspjax.agents import Agent
from jsspjax.agents.agent import encode, plain_logits
from jsspjax.agents.paper.agent import PaperAgent
from jsspjax.agents.player import play_greedily


@dataclass(frozen=True)
class ReencodingAgent(PaperAgent):
    """Every job at every step."""

    def first_cache(self, params: object, instance: env.PaddedInstance) -> object:
        return encode(self, params, instance)

    def quick_logits(self, params: object, cache: object, *moment: object) -> tuple:
        return cache, plain_logits(self, params, cache, *moment)


class ExhaustiveAgent(ReencodingAgent):
    """A class of its own gets a program of its own."""


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("policy", help="a policy of the paper's agent")
policy = jsspjax.load_policy(parser.parse_args().policy)
instances = [env.stack([instance]) for instance in jsspjax.load_benchmark("ta41-ta50")]


def timed(agent: Agent) -> tuple[float, list[np.ndarray]]:
    play_greedily(policy.params["actor"], instances[0], agent)
    began = time.perf_counter()
    schedules = [play_greedily(policy.params["actor"], one, agent).start for one in instances]
    return time.perf_counter() - began, schedules


ours, expected = timed(policy.agent)
print(f"incremental: {ours:.2f} s")
baselines = {"every job, needed rows": timed(ReencodingAgent(policy.agent.config))}
with mock.patch("jsspjax.agents.lstm.if_needed", lambda _, work, __: work()):
    baselines["every job, every row"] = timed(ExhaustiveAgent(policy.agent.config))
for name, (seconds, schedules) in baselines.items():
    same = np.array_equal(schedules, expected)
    print(f"{name}: {seconds:.2f} s, {seconds / ours:.1f} times as long; same schedules: {same}")
