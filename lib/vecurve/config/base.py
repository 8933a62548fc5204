"""What every section of the config shares."""

import re
from typing import Annotated, Any, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, model_validator


class Section(BaseModel):
    """A mapping in the config. A bare value stands for its `shorthand` key."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,  # or a default of 0 would be recorded as 0, and read back as 0.0
        defer_build=True,
    )
    shorthand: ClassVar[str | None] = None

    @model_validator(mode="before")
    @classmethod
    def _expand_shorthand(cls, value: Any) -> Any:
        if cls.shorthand and isinstance(value, str | int | float):
            return {cls.shorthand: value}
        return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def folder_name(name: str) -> str:
    if not re.fullmatch(r"\w([\w .+-]{0,62}[\w+-])?", name):
        raise ValueError(
            f"{name!r} becomes a folder's name: use up to 64 letters, digits, spaces and _ . + -, "
            "starting with a letter or digit"
        )
    return name


OneOrMore = BeforeValidator(_listed)
NoneOrMore = BeforeValidator(lambda value: [] if value is None else _listed(value))
FolderName = Annotated[str, AfterValidator(folder_name)]
