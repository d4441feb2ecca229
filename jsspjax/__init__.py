"""Job shop scheduling with reinforcement learning in JAX.

The public interface is `__all__` here and in `env`, `changing`, `agents` and `interop`. Each name
is imported on first use, so that reading a file does not wait for JAX.
"""

from typing import TYPE_CHECKING

from jsspjax.lazy import lazy_names

__version__ = "0.1.0"

if TYPE_CHECKING:
    from jsspjax.agents.policy import load_policy
    from jsspjax.datasets.benchmarks import load_benchmark
    from jsspjax.errors import InfeasibleError, InputError, InputWarning, TrainingError
    from jsspjax.evaluation.results import Result
    from jsspjax.evaluation.runner import evaluate
    from jsspjax.formats.planner.template import template
    from jsspjax.formats.reading import read, read_all
    from jsspjax.formats.schedules.reading import read_schedule
    from jsspjax.formats.schedules.writing import write_schedule
    from jsspjax.formats.shop_json import write_instance
    from jsspjax.planning.comparing import Comparison, compare
    from jsspjax.planning.explaining import explain
    from jsspjax.planning.inspecting import inspect
    from jsspjax.planning.promising import Promise, promise
    from jsspjax.plots.gantt import write_gantt
    from jsspjax.problem.instance import Instance
    from jsspjax.problem.job_cost import JobCost
    from jsspjax.problem.schedule import Schedule
    from jsspjax.problem.solution import Solution
    from jsspjax.problem.stream import Stream
    from jsspjax.reports import summarise, write_report
    from jsspjax.simulation.live import decide
    from jsspjax.simulation.live_view import OpenJob
    from jsspjax.simulation.populations import score_rules
    from jsspjax.simulation.results import Simulation
    from jsspjax.simulation.simulate import simulate
    from jsspjax.solvers.solve import solve
    from jsspjax.training.config import TrainConfig
    from jsspjax.training.train import train
    from jsspjax.web.server import board

_HOMES = {
    "InfeasibleError": "errors",
    "InputError": "errors",
    "InputWarning": "errors",
    "Instance": "problem.instance",
    "JobCost": "problem.job_cost",
    "OpenJob": "simulation.live_view",
    "decide": "simulation.live",
    "Result": "evaluation.results",
    "Schedule": "problem.schedule",
    "Solution": "problem.solution",
    "Simulation": "simulation.results",
    "Stream": "problem.stream",
    "simulate": "simulation.simulate",
    "TrainConfig": "training.config",
    "TrainingError": "errors",
    "explain": "planning.explaining",
    "inspect": "planning.inspecting",
    "template": "formats.planner.template",
    "promise": "planning.promising",
    "Promise": "planning.promising",
    "compare": "planning.comparing",
    "Comparison": "planning.comparing",
    "board": "web.server",
    "evaluate": "evaluation.runner",
    "load_benchmark": "datasets.benchmarks",
    "load_policy": "agents.policy",
    "read": "formats.reading",
    "read_all": "formats.reading",
    "read_schedule": "formats.schedules.reading",
    "score_rules": "simulation.populations",
    "summarise": "reports",
    "write_report": "reports",
    "solve": "solvers.solve",
    "train": "training.train",
    "write_gantt": "plots.gantt",
    "write_instance": "formats.shop_json",
    "write_schedule": "formats.schedules.writing",
}
# Spelt out, since type checkers read only a literal.
__all__ = [
    "Comparison",
    "InfeasibleError",
    "InputError",
    "InputWarning",
    "Instance",
    "JobCost",
    "OpenJob",
    "Promise",
    "Result",
    "Schedule",
    "Simulation",
    "Solution",
    "Stream",
    "TrainConfig",
    "TrainingError",
    "board",
    "compare",
    "decide",
    "evaluate",
    "explain",
    "inspect",
    "load_benchmark",
    "load_policy",
    "promise",
    "read",
    "read_all",
    "read_schedule",
    "score_rules",
    "simulate",
    "solve",
    "summarise",
    "template",
    "train",
    "write_gantt",
    "write_instance",
    "write_report",
    "write_schedule",
]


__getattr__ = lazy_names(
    __name__, _HOMES | dict.fromkeys(("agents", "changing", "env", "interop"), "")
)


def __dir__() -> list[str]:
    return [*__all__, "agents", "changing", "env", "interop"]
