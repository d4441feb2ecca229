"""Show which devices are used, whether they agree with the CPU, and their speed.

It takes up to a minute, and prints text for a report. The exit status is 1 if a check fails.
"""

from jsspjax.cli.console import show
from jsspjax.cli.main import Parser, set_up_jax
from jsspjax.training.config import InstanceConfig, TrainConfig


def run(arguments: list[str]) -> int:
    parser = Parser("selftest", __doc__)
    parser.add_argument("--num-envs", type=int, default=1024, metavar="N", help="default: 1024")
    parser.add_argument("--size", default="20x15", metavar="JOBSxMACHINES", help="default: 20x15")
    options = parser.parse_args(arguments)
    config = TrainConfig(num_envs=options.num_envs, instances=InstanceConfig(sizes=(options.size,)))

    from jsspjax.evaluation.selftest import self_test
    from jsspjax.training.loop import set_up_devices

    set_up_jax()
    set_up_devices(config)
    passed = True
    for line in self_test(config):
        show(f"{line.name + ':':25}{line.text}")
        passed &= line.passed
    show(f"{'result:':25}{'passed' if passed else 'FAILED'}")
    return 0 if passed else 1
