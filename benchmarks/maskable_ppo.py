"""sb3-contrib's MaskablePPO, with its default settings, on a stream. It needs sb3-contrib.

The learner is then played on unseen futures, beside chance and two rules on the same ones.
"""

import argparse
import time

import numpy as np
import torch
from sb3_contrib import MaskablePPO

import jsspjax
from jsspjax.estimates import estimate_of
from jsspjax.interop import ChangingShopEnv

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--steps", type=int, default=100_000)
parser.add_argument("--runs", type=int, default=20)
parser.add_argument("--seed", type=int, default=0)
arguments = parser.parse_args()

STREAM = jsspjax.Stream(warm_up=200, jobs=500)
# About what the jobs in the shop cost over a hundred decisions, so that values are near 1.
REWARD_UNIT = 10_000
FIRST_UNSEEN = 1_000_000

torch.set_num_threads(1)
shop = ChangingShopEnv(
    STREAM, candidates=4, may_wait=False, skip_forced=True, reward_unit=REWARD_UNIT
)
seeds = range(FIRST_UNSEEN, FIRST_UNSEEN + arguments.runs)


def mean_flow(model: MaskablePPO, seed: int, is_greedy: bool) -> float:
    (observation, _), total, has_ended = shop.reset(seed=seed), 0.0, False
    while not has_ended:
        masks = shop.action_masks()
        action, _ = model.predict(observation, action_masks=masks, deterministic=is_greedy)
        observation, reward, is_finished, has_failed, _ = shop.step(int(action))
        total, has_ended = total + reward, is_finished or has_failed
    return -total * REWARD_UNIT / STREAM.jobs


rivals = ["random", "nondelay:FIFO", "nondelay:SPT"]
runs = [jsspjax.simulate(STREAM, rivals, runs=1, seed=seed).results for seed in seeds]
flows = {name: [run[place].mean_flow for run in runs] for place, name in enumerate(rivals)}

model = MaskablePPO("MlpPolicy", shop, seed=arguments.seed)
# Sorting the candidates helps even a learner that knows nothing, so that is measured too.
flows["untrained, sampling"] = [mean_flow(model, seed, False) for seed in seeds]
shop.reset(seed=arguments.seed)
began = time.perf_counter()
model.learn(arguments.steps)
print(f"{arguments.steps:,} steps in {time.perf_counter() - began:.0f} s")
flows["trained, sampling"] = [mean_flow(model, seed, False) for seed in seeds]
flows["trained, greedy"] = [mean_flow(model, seed, True) for seed in seeds]

for name, own in flows.items():
    share, margin = estimate_of(np.divide(own, flows["random"]).tolist())
    print(f"{name:20} mean flow {np.mean(own):7.1f}, {share:.3f} +/- {margin:.3f} of random's")
