"""Turn the PyTorch state dict of the paper's actor, saved as .npz, into a policy file."""

from pathlib import Path

from jsspjax.cli.console import show
from jsspjax.cli.inputs import check_output
from jsspjax.cli.main import Parser


def run(arguments: list[str]) -> int:
    parser = Parser("import-weights", __doc__)
    parser.add_argument("state_dict", metavar="STATE_DICT.npz")
    parser.add_argument("--output", type=Path, required=True, metavar="POLICY.safetensors")
    options = parser.parse_args(arguments)
    check_output(options.output, options.state_dict)

    from jsspjax.agents.paper.weights import import_weights

    import_weights(options.state_dict).save(options.output)
    show(f"policy: {options.output}")
    return 0
