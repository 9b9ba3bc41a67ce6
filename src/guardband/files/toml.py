"""Reading a TOML file into its schema, with errors that name the file and the key."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from guardband.errors import BadInput, nearest
from guardband.text import read_text

# What a web page or a word processor puts in place of a space or a minus sign.
_PASTED = str.maketrans({"\xa0": " ", "\u2009": " ", "\u202f": " ", "\u200b": "", "\u2212": "-"})


class Schema(BaseModel):
    """An immutable table that refuses keys it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        if cls.model_config.get("extra") == "forbid":
            for key in data:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key {key!r}; {nearest(key, cls.model_fields)}")
        for key, field in cls.model_fields.items():
            if field.is_required() and key not in data:
                purpose = f", with {field.description}" if field.description else ""
                raise ValueError(f"the key {key!r} is missing; add it{purpose}")
        return data


S = TypeVar("S", bound=Schema)


def read_toml(path: Path, schema: type[S], context: object = None) -> S:
    text = read_text(path).translate(_PASTED)
    try:
        return validated(tomllib.loads(text), schema, path, context)
    except tomllib.TOMLDecodeError as error:
        raise BadInput(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from error


def _hint(text: str, complaint: str) -> str:
    place = re.search(r"at line (\d+)", complaint)
    line = text.split("\n")[int(place[1]) - 1].partition("#")[0] if place else ""
    if line.startswith("```"):
        return "; delete the ``` lines that were copied with it"
    if re.search("[“”‘’]", line):
        return '; write straight quotes (") in place of curly ones'
    if re.search(r"=\s*-?\d+,\d", line):
        return "; write a decimal point, not a comma"
    if re.search(r"=\s*-?[\d.]+ ?[A-Za-zµΩ%]+\s*([,}]|$)", line):
        return "; write a number in base units with no unit, and text in quotes"
    return ""


def validated(data: object, schema: type[S], path: Path, context: object = None) -> S:
    try:
        return schema.model_validate(data, context=context)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(str(step) for step in first["loc"])
        cause = first["msg"].removeprefix("Value error, ")
        if first["type"] in ("float_parsing", "int_parsing"):
            cause = f"write {first['input']!r} as a number in base units, with no unit or quotes"
        elif first["type"] == "literal_error" and first["input"] in re.findall(r" (\d+)\b", cause):
            cause = f"write {first['input']} with no quotes"
        elif first["type"] in ("tuple_type", "list_type", "frozen_set_type"):
            cause = "write a list in square brackets, even if it has only one item"
        raise BadInput(f"{path}: {where + ': ' if where else ''}{cause}") from error
