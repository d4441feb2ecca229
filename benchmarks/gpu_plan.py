"""Compile the real programs for an A100, with no GPU, and count their launches and waits.

It needs the CUDA extra, which `make gpu-plan` installs. Nothing runs, so nothing is timed.
"""

import argparse
import json
import os
from collections.abc import Callable
from pathlib import Path

os.environ["JAX_PLATFORMS"] = "cpu"

import jax
import numpy as np
from jax.experimental import topologies
from kernel_counts import Counts, count
from measuring import generated

from jsspjax import Stream, TrainConfig, changing, env
from jsspjax.agents.description import agent_for
from jsspjax.changing.rollouts import Player, kept_program, likely_turns
from jsspjax.env.rollouts import rollout_program
from jsspjax.runtime.hosts import DEVICE_AXIS
from jsspjax.runtime.platforms import Platform
from jsspjax.runtime.programs import compiling_ahead
from jsspjax.simulation.dispatching import DispatchByRule
from jsspjax.solvers.request import Request
from jsspjax.solvers.rules import ByRule
from jsspjax.solvers.sampling import plan_sampling
from jsspjax.training.config_file import load_config
from jsspjax.training.sources import ChangingSource, generated_sources
from jsspjax.training.state import first_state
from jsspjax.training.update import update_for
from jsspjax.training.validation import Validation

KIB, MIB = 2**10, 2**20
# NVIDIA's figures for the A100 SXM4 80 GB, and CUDA's limits for compute capability 8.0.
A100 = {
    "core_count": 108,
    "fpus_per_core": 64,
    "clock_rate_ghz": 1.41,
    "device_memory_size": 80 * 10**9,
    "memory_bandwidth": 2039 * 10**9,
    "l2_cache_size": 40 * MIB,
    "threads_per_warp": 32,
    "threads_per_block_limit": 1024,
    "threads_per_core_limit": 2048,
    "registers_per_block_limit": 64 * KIB,
    "registers_per_core_limit": 64 * KIB,
    "shared_memory_per_block": 48 * KIB,
    "shared_memory_per_block_optin": 163 * KIB,
    "shared_memory_per_core": 164 * KIB,
    "block_dim_limit_x": 2**31 - 1,
    "block_dim_limit_y": 2**16 - 1,
    "block_dim_limit_z": 2**16 - 1,
}


def a100() -> Platform:
    figures = " ".join(f"{name}: {value}" for name, value in A100.items())
    description = (
        f'platform_name: "CUDA" device_description_str: "A100" dnn_version_info {{ major: 9 }} '
        f"gpu_device_info {{ {figures} cuda_compute_capability {{ major: 8 }} }}"
    )
    topology = topologies.get_topology_desc(
        "a100", "cuda", target_config=description, topology="1x1x1"
    )
    return Platform.of(topology.devices[0])


def work(platform: Platform, config: TrainConfig) -> dict[str, Callable[[], object]]:
    """Each makes the calls that the product makes."""
    agent = agent_for(config.agent)
    state, source = first_state(agent, config), generated_sources(0, config.instances)[0]
    mesh = jax.sharding.Mesh(np.array([platform.device]), (DEVICE_AXIS,))
    batch = env.stack(generated(20, 15, 1024))
    by_rule = rollout_program(ByRule("MWKR", nondelay=True), platform, batch.shape, 1024)
    requests = [Request(instance) for instance in generated(30, 20, 10)]
    stream = changing.prepare(Stream())
    shortest_first = Player(DispatchByRule("SPT"), is_costly=False)
    simulator = kept_program(shortest_first, platform, likely_turns(stream), False)
    runs = np.arange(1024, dtype=np.int32)
    on_streams = load_config("stream")
    dispatcher = agent_for(on_streams.agent)
    learner, streams = first_state(dispatcher, on_streams), ChangingSource("stream", "flow-time")
    update_on_streams = update_for(dispatcher, on_streams, learner, mesh, platform)
    return {
        "update": lambda: update_for(agent, config, state, mesh, platform)(state, source, 0),
        "rollout": lambda: by_rule(batch, jax.random.key(0), np.int32(0)),
        "validation": lambda: Validation(agent, config, platform).compile_ahead(state.actor.params),
        "greedy": lambda: [batch.run() for batch in plan_sampling(requests, 1, platform)],
        "simulator": lambda: simulator(stream, jax.random.key(0), runs, None),
        "stream update": lambda: update_on_streams(learner, streams, 0),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--json", type=Path, metavar="FILE", help="where to write the counts")
    add("--only", nargs="+", metavar="NAME", help="some of the rows")
    add("--deterministic", action="store_true", help="as `train --deterministic` compiles")
    add("--texts", type=Path, metavar="DIR", help="keep the optimised programs here")
    options = parser.parse_args()
    programs = {}
    for name, run in work(a100(), TrainConfig(deterministic=options.deterministic)).items():
        if options.only and name not in options.only:
            continue
        with compiling_ahead() as calls:
            run()
        texts = {call.compiled: call.compiled.result().as_text() for call in calls}
        # The host waits once more, for the results.
        total = Counts(waits=1)
        for call in calls:
            total = total.plus(count(texts[call.compiled]))
        programs[name] = total._asdict()
        megabytes = max(done.result().memory_analysis().temp_size_in_bytes for done in texts) / 1e6
        print(
            f"{name:14}{total.launches:8,} launches,{total.waits:3} waits,{len(calls):3} calls,"
            f"{megabytes:6.0f} MB of scratch",
            flush=True,
        )
        for number, text in enumerate(texts.values()) if options.texts else ():
            options.texts.mkdir(parents=True, exist_ok=True)
            (options.texts / f"{name}{number}.hlo").write_text(text)
    if options.json:
        options.json.write_text(json.dumps({"programs": programs}, indent=1) + "\n")


if __name__ == "__main__":
    main()
