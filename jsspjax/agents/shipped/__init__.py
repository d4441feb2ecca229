"""The policies inside the package, and which of them fits a shop. Each is a recipe's."""

from pathlib import Path

from jsspjax.problem.objectives import TARDINESS, Objective

SHIPPED = {
    f"shipped:{name}": Path(__file__).with_name(f"{name}.safetensors")
    for name in (
        "classic",
        "flexible",
        "tardiness",
        "changing-flow-time",
        "changing-tardiness",
        "changing-makespan",
    )
}


def is_shipped(source: object) -> bool:
    return isinstance(source, str) and (source == "shipped" or source in SHIPPED)


def shipped_name(objective: Objective, *, has_features: bool) -> str:
    """One serves all sums: flow time is tardiness past the release, and a late job is given up."""
    if objective.is_sum:
        return "shipped:tardiness"
    return "shipped:flexible" if has_features else "shipped:classic"


def shipped_dispatcher(objective: Objective) -> str:
    """For a changing shop. The one for tardiness serves late jobs too."""
    return f"shipped:changing-{TARDINESS if objective.needs_due_dates else objective}"
