"""The policies inside the package, and which of them fits a shop. Each is a recipe's."""

from collections.abc import Set
from pathlib import Path

from jsspjax.problem.features import Feature
from jsspjax.problem.objectives import TARDINESS, Objective

SHIPPED = {
    f"shipped:{name}": Path(__file__).with_name(f"{name}.safetensors")
    for name in (
        "classic",
        "flexible",
        "tardiness",
        "people",
        "people-tardiness",
        "changing-flow-time",
        "changing-tardiness",
        "changing-makespan",
    )
}


def is_shipped(source: object) -> bool:
    return isinstance(source, str) and (source == "shipped" or source in SHIPPED)


def shipped_name(objective: Objective, constraints: Set[Feature]) -> str:
    """One serves all sums: flow time is tardiness past the release, and a late job is given up."""
    if Feature.RESOURCES in constraints:
        return "shipped:people-tardiness" if objective.is_sum else "shipped:people"
    if objective.is_sum:
        return "shipped:tardiness"
    return "shipped:flexible" if constraints else "shipped:classic"


def shipped_dispatcher(objective: Objective) -> str:
    """For a changing shop. The one for tardiness serves late jobs too."""
    return f"shipped:changing-{TARDINESS if objective.needs_due_dates else objective}"
