"""What a user can say about a file that could be read in two ways."""

import warnings
from dataclasses import dataclass
from typing import Literal, get_args

from jsspjax.errors import InputError, InputWarning

Layout = Literal["standard", "no-size-line", "times-first", "machines-first", "flexible"]


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    job_column: str | None = None
    step_column: str | None = None
    machine_column: str | None = None
    duration_column: str | None = None
    encoding: str | None = None
    decimal: Literal[".", ","] | None = None
    layout: Layout | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if self.layout not in (None, *get_args(Layout)):
            raise InputError(f"the layouts are {', '.join(get_args(Layout))}, not {self.layout!r}")


def warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
