"""What every table of a plant file has in common: no unknown keys, and errors in plain words."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import pairwise
from typing import Self

from pydantic import BaseModel, ConfigDict, ModelWrapValidatorHandler, ValidationError, model_validator
from pydantic_core import ErrorDetails, InitErrorDetails, PydanticCustomError

UNKNOWN_KEY = "unknown_key"
_WORDING = {
    "missing": "required, but missing",
    "model_type": "expected a table",
    "model_attributes_type": "expected a table",
    "dict_type": "expected a table",
    "tuple_type": "expected a list",
    "union_tag_not_found": "`protocol` is required, but missing",
}


@dataclass(frozen=True)
class Problem:
    """One thing wrong with a plant file, at a key such as ("pipes", "tunnel", "length")."""

    key: tuple[str | int, ...]
    message: str

    def __str__(self) -> str:
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{_quoted(part)}" for part in self.key)
        return f"{path[1:]}: {self.message}" if path else self.message


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    @model_validator(mode="wrap")
    @classmethod
    def _explain(cls, data: object, handler: ModelWrapValidatorHandler[Self]) -> Self:
        try:
            return handler(data)
        except ValidationError as error:
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            reworded = [_reword(detail, keys) for detail in error.errors()]
            raise ValidationError.from_exception_data(cls.__name__, reworded) from None

    def require_one_of(self, *keys: str) -> None:
        names = {field.alias or name: name for name, field in type(self).model_fields.items()}
        if sum(getattr(self, names[key]) is not None for key in keys) != 1:
            raise ValueError("give exactly one of " + ", ".join(f"`{key}`" for key in keys))

    def require_rising(self, *keys: str, unit: str = "m") -> None:
        given = [(key, getattr(self, key)) for key in keys if getattr(self, key) is not None]
        for (low_key, low), (high_key, high) in pairwise(given):
            if low > high:
                raise ValueError(f"`{low_key}` ({low:g} {unit}) is above `{high_key}` ({high:g} {unit})")


def nearest(name: str, choices: Iterable[str]) -> str:
    """A hint to end an error with."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    match = get_close_matches(name.lower()[:100], by_lower_case, n=1, cutoff=0)
    return f"the nearest is `{by_lower_case[match[0]]}`" if match else "there are none"


def _quoted(part: str) -> str:
    return f'"{part}"' if "." in part or " " in part else part


def _reword(detail: ErrorDetails, keys: list[str]) -> InitErrorDetails:
    kind, message = detail["type"], detail["msg"]
    if kind == "extra_forbidden":
        kind, message = UNKNOWN_KEY, f"unknown key; {nearest(str(detail['loc'][-1]), keys)}"
    elif kind == "union_tag_invalid":
        message = "`protocol` must be one of {expected_tags}, not '{tag}'".format(**detail["ctx"])
    elif kind != UNKNOWN_KEY:
        plain = message.removeprefix("Value error, ").replace("Input should", "must")
        kind, message = "invalid", _WORDING.get(kind, plain)
    error = PydanticCustomError(
        UNKNOWN_KEY if kind == UNKNOWN_KEY else "invalid", "{text}", {"text": message}
    )
    return {"type": error, "loc": detail["loc"], "input": detail["input"]}
