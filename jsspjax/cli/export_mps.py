"""Write the paper's big-M model of an instance as free MPS, for CPLEX, Gurobi or another solver."""

from pathlib import Path

from jsspjax.cli.console import show
from jsspjax.cli.inputs import add_instance_arguments, check_output, instance_from
from jsspjax.cli.main import Parser
from jsspjax.files import write_atomically
from jsspjax.formats.options import warn
from jsspjax.problem.classic_view import left_out
from jsspjax.problem.objectives import MAKESPAN
from jsspjax.solvers.milp import model_as_mps


def run(arguments: list[str]) -> int:
    parser = Parser("export-mps", __doc__)
    add_instance_arguments(parser)
    parser.add_argument("--output", type=Path, required=True, metavar="MODEL.mps")
    options = parser.parse_args(arguments)
    check_output(options.output, options.file)
    instance = instance_from(options)
    if missed := left_out(instance, MAKESPAN):
        warn(f"the paper's model is of the classic shop, so it leaves out {', '.join(missed)}")
    write_atomically(options.output, model_as_mps(instance))
    show(f"model: {options.output}")
    return 0
