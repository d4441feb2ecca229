"""A run small enough for tests. They share it, so that it compiles once."""

import json

from jsspjax import TrainConfig
from jsspjax.files import write_atomically
from jsspjax.training.config_file import config_text

TINY = TrainConfig(
    num_envs=30,
    updates=4,
    validation_instances=32,
    agent={"width": 8, "operation_units": 2, "job_units": 2, "critic_widths": [4]},
    instances={"sizes": ["6x4"]},
    ppo={"rollouts_per_instance": 4, "minibatches": 2, "critic_stride": 4, "sample_share": 0.5}
    # With the default, Adam turns a gradient of nearly zero into a whole step, and rounding
    # decides whether it is zero.
    | {"adam_epsilon": 1e-2},
)


def tiny_file(folder):
    write_atomically(folder / "tiny.toml", config_text(TINY))
    return folder / "tiny.toml"


def metrics(run):
    return [json.loads(line) for line in (run / "metrics.jsonl").read_text().splitlines()]
