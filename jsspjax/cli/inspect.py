"""Show how a file is understood, without solving it."""

import argparse
from pathlib import Path

from jsspjax.cli.console import show_all
from jsspjax.cli.inputs import add_instance_arguments, check_output, instance_from, read_settings
from jsspjax.cli.main import Parser
from jsspjax.errors import InputError
from jsspjax.files import write_atomically
from jsspjax.formats.reading import draft_mapping, mapping_of, settled
from jsspjax.planning.inspecting import inspection
from jsspjax.problem.instance import Instance


def run(arguments: list[str]) -> int:
    parser = Parser("inspect", __doc__)
    add_instance_arguments(parser)
    parser.add_argument(
        "--save-mapping", type=Path, metavar="FILE.toml", help="write how the data was read"
    )
    parser.add_argument("--force", action="store_true", help="replace a mapping that is there")
    options = parser.parse_args(arguments)
    instance = _read_and_save(options) if options.save_mapping else instance_from(options)
    show_all(inspection(instance))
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
