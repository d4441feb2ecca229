"""Show how a file is understood, without solving it."""

import argparse
from pathlib import Path

import numpy as np

from jsspjax.cli.console import show, show_table
from jsspjax.cli.inputs import add_instance_arguments, check_output, instance_from, read_settings
from jsspjax.cli.main import Parser
from jsspjax.cli.summary import doubt_lines, reading_lines, show_lines, size_of
from jsspjax.errors import InputError
from jsspjax.files import write_atomically
from jsspjax.formats.reading import draft_mapping, mapping_of, settled
from jsspjax.problem.features import names_of
from jsspjax.problem.instance import Instance, operation_labels, problem_of, reading_of, shop_of
from jsspjax.problem.times import show_time


def run(arguments: list[str]) -> int:
    parser = Parser("inspect", __doc__)
    add_instance_arguments(parser)
    parser.add_argument(
        "--save-mapping", type=Path, metavar="FILE.toml", help="write how the data was read"
    )
    parser.add_argument("--force", action="store_true", help="replace a mapping that is there")
    options = parser.parse_args(arguments)
    instance = _read_and_save(options) if options.save_mapping else instance_from(options)
    listed = ", ".join(names_of(problem_of(instance).features))
    features = [("features", listed or "none: it is the textbook shop")]
    notes = [line for line in reading_lines(instance) if line[0] != "also read"]
    show_lines([*doubt_lines(instance), ("instance", size_of(instance)), *features, *notes])
    if sentences := reading_of(instance).sentences:
        show()
        for sentence in sentences:
            show(sentence)
    if uses := reading_of(instance).columns:
        show()
        show_table(["table", "column", "role", "unit"], uses, text_columns=4)
        show("--column ROLE=HEADING and --ignore HEADING correct a guess.")
        show("--save-mapping FILE.toml writes all of it down, to correct and to pass as --mapping.")
    show()
    label = reading_of(instance).first_job
    job = 0 if label is None else instance.job_labels.index(label)
    show(f"The first job, {instance.job_labels[job]}:")
    show_table(["step", "name", "machine", "duration"], _route(instance, job), text_columns=3)
    show()
    show("The load, with a choice of machines shared evenly:")
    show_table(["machine", "count", "operations", "work"], _loads(instance), text_columns=1)
    return 0


def _read_and_save(options: argparse.Namespace) -> Instance:
    """Data that is refused gets a draft, with its doubts marked."""
    path, settings = options.save_mapping, settled(read_settings(options))
    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: a mapping is written as .toml")
    check_output(path, options.file)
    if path.is_file() and path.stat().st_size and not options.force:
        raise InputError(f"{path} exists, and may hold your corrections; --force replaces it")
    try:
        instance = instance_from(options)
    except InputError as refusal:
        if options.mapping or not Path(options.file).exists():
            raise
        try:
            write_atomically(path, draft_mapping(Path(options.file), settings, str(refusal)))
        except InputError:
            raise refusal from None
        raise InputError(f"{refusal}. A draft with the doubts marked is in {path}") from None
    write_atomically(path, mapping_of(instance, settings))
    return instance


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
