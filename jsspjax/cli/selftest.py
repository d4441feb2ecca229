"""Show which devices are used, whether they agree with the CPU, and their speed.

It takes a few minutes, and prints text for a report. The exit status is 1 if a check fails.
"""

from jsspjax.cli.console import show
from jsspjax.cli.main import Parser, add_device_argument, set_up_jax
from jsspjax.training.config import InstanceConfig, TrainConfig


def run(arguments: list[str]) -> int:
    parser = Parser("selftest", __doc__)
    parser.add_argument(
        "--num-envs",
        type=int,
        nargs="+",
        default=[256, 1024, 16384],
        metavar="N",
        help="the numbers of environments to time (default: 256 1024 16384)",
    )
    parser.add_argument("--size", default="20x15", metavar="JOBSxMACHINES", help="default: 20x15")
    add_device_argument(parser)
    options = parser.parse_args(arguments)
    instances = InstanceConfig(sizes=(options.size,))
    *_, config = (TrainConfig(num_envs=n, instances=instances) for n in sorted(options.num_envs))

    from jsspjax.selftest import self_test
    from jsspjax.training.loop import set_up_devices

    set_up_jax(options.device, unrolls_loops=True, may_start=False)
    set_up_devices(config)
    passed = True
    for line in self_test(config, options.num_envs):
        show(f"{line.name + ':':25}{line.text}")
        passed &= line.passed
    show(f"{'result:':25}{'passed' if passed else 'FAILED'}")
    return 0 if passed else 1
