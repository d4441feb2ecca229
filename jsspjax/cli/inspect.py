"""Show how a file is understood, without solving it."""

import numpy as np

from jsspjax.cli.console import show, show_table
from jsspjax.cli.inputs import add_instance_arguments, instance_from
from jsspjax.cli.main import Parser
from jsspjax.cli.summary import reading_lines, show_lines, size_of
from jsspjax.problem.instance import Instance, model_of
from jsspjax.problem.times import show_time


def run(arguments: list[str]) -> int:
    parser = Parser("inspect", __doc__)
    add_instance_arguments(parser)
    instance = instance_from(parser.parse_args(arguments))
    shop = model_of(instance).shop
    stated = ["due dates"] * (shop.due is not None) + ["weights"] * (shop.weight is not None)
    listed = ", ".join([*shop.constraints, *stated, *model_of(instance).description.hidden_keys])
    features = [("features", listed or "none: it is the textbook shop")]
    notes = [line for line in reading_lines(instance) if line[0] != "also read"]
    show_lines([("instance", size_of(instance)), *features, *notes])
    if uses := model_of(instance).reading.columns:
        show()
        show_table(["table", "column", "role", "unit"], uses, text_columns=4)
        show("--column ROLE=HEADING and --ignore HEADING correct a guess.")
    show()
    label = model_of(instance).reading.first_job
    job = 0 if label is None else instance.job_labels.index(label)
    show(f"The first job, {instance.job_labels[job]}:")
    show_table(["step", "name", "machine", "duration"], _route(instance, job), text_columns=3)
    show()
    show("The load, with a choice of machines shared evenly:")
    show_table(["machine", "count", "operations", "work"], _loads(instance), text_columns=1)
    return 0


def _time(instance: Instance, steps: float) -> str:
    return show_time(round(model_of(instance).scale.to_unit(steps), 6), clock=instance.clock)


def _route(instance: Instance, job: int) -> list[list[str]]:
    shop, rows = model_of(instance).shop, []
    for position, index in enumerate(range(*instance.job_offsets[job : job + 2])):
        own = slice(*shop.option_offsets[index : index + 2])
        rows.append(
            [
                str(model_of(instance).operation_labels.get("step", {}).get(index, position)),
                str(model_of(instance).operation_labels.get("name", {}).get(index, "")),
                "|".join(str(instance.machine_labels[m]) for m in shop.option_machine[own]),
                "|".join(_time(instance, steps) for steps in shop.option_duration[own].tolist()),
            ]
        )
    return rows


def _loads(instance: Instance) -> list[list[str]]:
    shop, count = model_of(instance).shop, instance.num_machines
    shares = shop.option_duration / np.diff(shop.option_offsets)[shop.operation_of]
    work, visits = (np.bincount(shop.option_machine, w, count) for w in (shares, None))
    return [
        [str(label), str(shop.counts[i]), str(visits[i]), _time(instance, round(work[i]))]
        for i, label in enumerate(instance.machine_labels)
    ]
