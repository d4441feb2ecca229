"""The tables and reports of `jsspjax eval` and `jsspjax simulate`, from Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

from jsspjax.errors import InputError
from jsspjax.evaluation import report as evaluation_report
from jsspjax.evaluation import statistics, tables
from jsspjax.evaluation.results import Result
from jsspjax.files import PathLike, check_writable
from jsspjax.runtime.machine import describe_hardware, describe_versions
from jsspjax.simulation import report as simulation_report
from jsspjax.simulation import summary
from jsspjax.simulation.results import Simulation


def summarise(results: Sequence[Result] | Simulation, *, against: str | None = None) -> str:
    """The table that the command line prints, as Markdown. Seeds are pooled into one line.

    Args:
        results: From `evaluate` or `simulate`.
        against: The method with which the others are compared. By default, the first.

    Examples:
        >>> results = jsspjax.evaluate("ta01-ta02", ["nondelay:MWKR", "nondelay:SPT"])
        >>> len(jsspjax.summarise(results).splitlines())
        4
    """
    if isinstance(results, Simulation):
        return tables.as_markdown(summary.summary_table(_led_by(results, against))[0], 1)
    summaries = statistics.summarise(results, _rival(results, against))
    return tables.as_markdown(tables.summary_table(summaries))


def write_report(
    results: Sequence[Result] | Simulation,
    folder: PathLike,
    *,
    against: str | None = None,
    runs: Mapping[str, PathLike] | None = None,
) -> None:
    """Write what `--report` does: `report.html`, and its tables as CSV, Markdown and LaTeX.

    Args:
        results: From `evaluate` or `simulate`.
        folder: Where the files go.
        against: The method with which the others are compared. By default, the first.
        runs: Run folders or folders of seeds, by name, whose learning curves are drawn.

    Examples:
        >>> jsspjax.write_report(jsspjax.evaluate("ta01", "nondelay:MWKR"), "report")
        >>> Path("report/summary.tex").exists()
        True
    """
    check_writable(Path(folder) / "report.html")
    folders = {name: Path(path) for name, path in (runs or {}).items()}
    for path in folders.values():
        if not path.is_dir():
            raise InputError(f"{path}: there is no such run folder")
    facts = {
        "date": f"{datetime.now():%Y-%m-%d}",
        "hardware": describe_hardware(),
        "versions": describe_versions(),
    }
    if isinstance(results, Simulation):
        simulation_report.write_report(Path(folder), _led_by(results, against), facts, folders)
    else:
        rival = _rival(results, against)
        evaluation_report.write_report(Path(folder), results, rival, facts, folders)


def _rival(results: Sequence[Any], against: str | None) -> str:
    labels = list(dict.fromkeys(result.method for result in results))
    if not labels:
        raise InputError("there are no results to report")
    if against is not None and against not in labels:
        raise InputError(f"{against} is not among the methods: {', '.join(labels)}")
    return against or labels[0]


def _led_by(simulation: Simulation, against: str | None) -> Simulation:
    first = _rival(simulation.results, against)
    return replace(simulation, costs={first: simulation.costs[first]} | simulation.costs)
