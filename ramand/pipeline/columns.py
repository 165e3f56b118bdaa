"""The columns of a table of results. docs/results.md gives their order."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ramand.base.outputs import Output, Readings
from ramand.pipeline.result import COMPONENTS, OTHERS, family_of

_SUFFIXES = {"value": "", "stderr": "_stderr", "detected": "_detected", "limit": "_limit"}
_PLACE, _FIT = ("seq", "x", "y"), ("flags", "chi2", "durbin_watson")
# These came after names were released that users may have given, so they give way.
_LATER = "model", "misfit", "z", "time"


def reserved_columns() -> set[str]:
    return {*_PLACE, *_FIT}


def columns_of(name: str) -> set[str]:
    """An output's columns, which no other may share."""
    return {name + suffix for suffix in _SUFFIXES.values()}


def table_columns(
    outputs: Sequence[Output], readings: Readings, others: Mapping[str, Any]
) -> dict[str, Any]:
    """`others` has the fit's statistics, and for a file where and when each frame was taken."""
    columns: dict[str, Any] = {}

    def add(heading: str, values: Any) -> None:
        while heading in columns:
            heading += "_"
        columns[heading] = values

    def add_others(keys: Sequence[str]) -> None:
        for key in keys:
            if key in others:
                add(key, others[key])

    def add_readings(k: int, *fields: str) -> None:
        for field in fields:
            values = getattr(readings, field)[:, k]
            if outputs[k].type != "number":
                values = outputs[k].spelled(values)
            elif values.dtype == np.bool_:
                values = values.astype(np.uint8)
            add(outputs[k].name + _SUFFIXES[field], values)

    family = [family_of(each) for each in outputs]
    first = [k for k, each in enumerate(family) if each is not OTHERS]
    add_others(_PLACE)
    for k in first:
        add_readings(k, "value", "stderr")
    add_others(_FIT)
    for k in first:
        if family[k] is COMPONENTS or "seq" in others:  # a file has these for ratios too
            add_readings(k, "detected", "limit")
    add_others(_LATER)
    for k, output in enumerate(outputs):
        if family[k] is OTHERS:
            add_readings(k, "value", *["stderr", "detected"] * output.has_error)
    return columns
