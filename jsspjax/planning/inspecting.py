"""How a file is understood, in words and tables."""

from typing import Any

import numpy as np

from jsspjax.errors import InputError
from jsspjax.files import PathLike
from jsspjax.planning.shops import shop_for_plan
from jsspjax.planning.summary import doubt_lines, reading_lines, size_of
from jsspjax.planning.text_tables import named_lines, table_lines
from jsspjax.problem.features import names_of
from jsspjax.problem.instance import Instance, operation_labels, problem_of, reading_of, shop_of
from jsspjax.problem.times import show_time


def inspect(shop: Instance | PathLike, **options: Any) -> str:
    """How a shop was understood: its doubts, each column's role, its first job and its load.

    Args:
        shop: An instance, or its file.
        **options: For a file, as for `read`.

    Examples:
        >>> _ = Path("shop.csv").write_text("Job,Machine,Duration\\nA,Saw,3\\nA,Mill,2\\n")
        >>> jsspjax.inspect("shop.csv").splitlines()[0]
        'instance:    shop (1 jobs, 2 machines, 2 operations)'
    """
    if options and isinstance(shop, Instance):
        raise InputError(f"{', '.join(options)} is for reading a file, and this shop has been read")
    return "\n".join(inspection(shop_for_plan(shop, None, **options)))


def inspection(instance: Instance) -> list[str]:
    reading, listed = reading_of(instance), ", ".join(names_of(problem_of(instance).features))
    size = [
        ("instance", size_of(instance)),
        ("features", listed or "none: it is the textbook shop"),
    ]
    notes = [line for line in reading_lines(instance) if line[0] != "also read"]
    lines = named_lines([*doubt_lines(instance), *size, *notes])
    if reading.sentences:
        lines += ["", *reading.sentences]
    if reading.columns:
        lines += [
            "",
            *table_lines(["table", "column", "role", "unit"], reading.columns, text_columns=4),
            "--column ROLE=HEADING and --ignore HEADING correct a guess.",
            "--save-mapping FILE.toml writes all of it down, to correct and to pass as --mapping.",
        ]
    is_known = reading.first_job in instance.job_labels
    job = instance.job_labels.index(reading.first_job) if is_known else 0
    return [
        *lines,
        "",
        f"The first job, {instance.job_labels[job]}:",
        *table_lines(
            ["step", "name", "machine", "duration"], _route(instance, job), text_columns=3
        ),
        "",
        "The load, with a choice of machines shared evenly:",
        *table_lines(["machine", "count", "operations", "work"], _loads(instance), text_columns=1),
    ]


def _time(instance: Instance, steps: float) -> str:
    return show_time(round(problem_of(instance).scale.to_unit(steps), 6), clock=instance.clock)


def _route(instance: Instance, job: int) -> list[list[str]]:
    shop, rows = shop_of(instance), []
    for position, index in enumerate(range(*instance.job_offsets[job : job + 2])):
        own = slice(*shop.mode_offsets[index : index + 2])
        rows.append(
            [
                str(operation_labels(instance, "step").get(index, position)),
                str(operation_labels(instance, "name").get(index, "")),
                "|".join(str(instance.machine_labels[m]) for m in shop.mode_machine[own]),
                "|".join(_time(instance, steps) for steps in shop.mode_duration[own].tolist()),
            ]
        )
    return rows


def _loads(instance: Instance) -> list[list[str]]:
    shop, count = shop_of(instance), instance.num_machines
    shares = shop.mode_duration / np.diff(shop.mode_offsets)[shop.operation_of]
    work, visits = (np.bincount(shop.mode_machine, w, count) for w in (shares, None))
    return [
        [str(label), str(shop.counts[i]), str(visits[i]), _time(instance, round(work[i]))]
        for i, label in enumerate(instance.machine_labels)
    ]
