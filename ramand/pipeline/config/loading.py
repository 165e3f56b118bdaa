"""Reading a config file, and saying plainly what is wrong with it."""

import difflib
import os
import re
import tomllib
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from ramand.base.errors import InputError, concerning
from ramand.base.tables import Table
from ramand.pipeline.config.schema import Config
from ramand.readers.encoding import garbled_line, open_decoded


def load_config(path: str | os.PathLike[str]) -> Config:
    path = Path(path)
    with concerning(path):
        with open_decoded(path) as stream:
            lines = list(stream)
            if line := garbled_line(lines, stream.encoding):
                raise InputError(f"line {line} is in an unknown encoding. Save the file as UTF-8.")
        document = _parse("".join(lines))
        try:
            return Config.model_validate(document, context={"folder": path.absolute().parent})
        except ValidationError as error:
            # A misspelt key also makes the right one missing, and is the more useful to hear of.
            first = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise InputError(_explain(first)) from None


def _parse(text: str) -> dict[str, Any]:
    # Text copied from a web page has no-break spaces round its keys.
    text = re.sub(r"(?m)^[^\"'\n]+", lambda match: match[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text.rstrip("\x1a"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'not valid TOML: {error}. Put text in straight quotes ("), write decimals with a '
            "point, and write paths with /."
        ) from None


def _explain(error: ErrorDetails) -> str:
    *parents, key = error["loc"]
    place = _place(error["loc"])
    match error["type"]:
        case "extra_forbidden":
            return f"unknown key {place}. {_suggest(str(key), parents)}"
        case "list_type" if not parents:
            return f"write [[{key}]] with double brackets."
        case "missing":
            return f"{place} is missing. Add it."
        case "model_type":
            return f"{place} must be a table. Write [{key}] on a line, and its keys below."
        case "value_error":
            return f"{place}: {error['ctx']['error']}."
        case _:
            return f"{place} is {error['input']!r}, but {error['msg'].replace('Input', 'it', 1)}."


def _place(location: tuple[int | str, ...]) -> str:
    match location:
        case (table, int(index), *keys):
            return " ".join([f"[[{table}]] {index + 1}", *map(str, keys[:1])])
        case (table, key, *_):
            return f"[{table}] {key}"
    return f"[{location[0]}]" if location[0] in Config.model_fields else str(location[0])


def tables() -> dict[str, type[Table]]:
    return {
        name: kind
        for name, field in Config.model_fields.items()
        for kind in (field.annotation, *get_args(field.annotation))
        if isinstance(kind, type) and issubclass(kind, Table)
    }


def _suggest(key: str, parents: list[int | str]) -> str:
    by_name = tables()
    for name, table in by_name.items():
        if key in table.model_fields:
            return f"It belongs under [{name}]."
    known = list((by_name[str(parents[0])] if parents else Config).model_fields)
    if close := difflib.get_close_matches(key.lower(), known, n=1):
        return f"Did you mean {close[0]}?"
    return f"The keys here are {', '.join(known)}."
