"""Reading a TOML file into its schema, with errors that name the file and the key."""

import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from guardband.errors import BadInput, nearest
from guardband.text import read_text


class Schema(BaseModel):
    """An immutable table that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, dict) and cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {nearest(key, cls.model_fields)}")
        return data


S = TypeVar("S", bound=Schema)


def read_toml(path: Path, schema: type[S]) -> S:
    try:
        return validated(tomllib.loads(read_text(path)), schema, path)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: not valid TOML: {error}") from error


def validated(data: object, schema: type[S], path: Path) -> S:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(step) for step in first["loc"])
        cause = first["msg"].removeprefix("Value error, ")
        raise BadInput(f"{path}: {where + ': ' if where else ''}{cause}") from error
