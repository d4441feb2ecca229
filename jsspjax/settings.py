"""What every group of settings shares: strict types, and one-line errors."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from jsspjax.errors import InputError

Count = Annotated[int, Field(ge=1, le=10**9, strict=True)]
CountOrZero = Annotated[int, Field(ge=0, le=10**9, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]
NonNegative = Annotated[float, Field(ge=0, strict=True)]
Share = Annotated[float, Field(ge=0, le=1, strict=True)]


class Settings(BaseModel):
    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        defer_build=True,
        use_attribute_docstrings=True,
    )

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise InputError(_explain(error)) from None

    # Nested sections must raise pydantic's own error, which knows the path to the setting.
    __init__.__pydantic_base_init__ = True  # type: ignore[attr-defined]


def _explain(error: ValidationError) -> str:
    problem = error.errors()[0]
    name = ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        return f"unknown setting `{name}`"
    if problem["type"] == "string_pattern_mismatch":
        return f"`{name}` has {problem['input']!r}: a size is JOBSxMACHINES, such as 20x15"
    return f"`{name}` cannot be {problem['input']!r}: {problem['msg'].replace('Input', 'it', 1)}"
