"""What stands beside each spectrum in a table: its place, time, exposure and name."""

import re
from contextlib import suppress
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import LABSPEC, Settings
from ramand.readers.text.headings import quantity, seconds_in, unit_in
from ramand.spectra.types import SpectraFile

_CLOCK = re.compile(r"(\d{1,2}):(\d\d):(\d\d(?:\.\d+)?)")
_DAY_S = 86_400


def labelled(file: SpectraFile, headings: list[str], columns: list[Floats]) -> SpectraFile:
    """A heading that names no quantity is passed over with its column."""
    found: dict[str, Any] = {}
    for heading, values in reversed(list(zip(headings, columns, strict=True))):
        if (name := quantity(heading)) == "time":
            found[name] = values * seconds_in(unit_in(heading))
        elif name:
            found[name] = values
            found |= {"position_unit": unit_in(heading)} if name in "xyz" else {}
    if ("x" in found) != ("y" in found):  # a line along one of the stage's axes
        found = dict.fromkeys("xy", np.zeros(file.count)) | found
    return replace(file, **found)


def labelled_by_order(
    file: SpectraFile, columns: list[Floats], usual: str, settings: Settings, options: Options
) -> SpectraFile:
    """For columns that have no headings. `usual` is the likeliest order of two, xy or yx."""
    if not columns:
        return file
    if options.layout not in (None, "rows", "columns"):
        if len(order := str(options.layout)) != len(columns):
            raise InputError(
                f"{len(columns)} columns stand before the spectra. Give #layout a letter for each."
            )
        return labelled(file, list(order), columns)
    if len(kinds := settings.stage_axes) == len(columns):
        units = [settings.value(f"axisunit[{n + 1}]") for n in range(len(kinds), 0, -1)]
        # A turned map's axes are XA and YA.
        named = [f"{k.removesuffix('a')} ({unit})" for k, unit in zip(kinds, units, strict=True)]
        return labelled(file, named, columns)
    if len(columns) == 1:
        steps = np.diff(columns[0])
        order, other = ("t", "z") if columns[0][0] >= 0 and (steps > 0).all() else ("z", "t")
        guess = "time in seconds" if order == "t" else "depth"
        note = (
            f"its first column has no heading and is taken as {guess}; #layout={other} changes that"
        )
    elif len(columns) <= 3:
        # LabSpec puts first what changes last.
        is_labspec, count = settings.program == LABSPEC, len(columns)
        order = "zyx"[-count:] if is_labspec else f"{usual}z"[:count]
        note = (
            f"the positions have no headings and are taken as {', '.join(order)}; "
            f"#layout={order[::-1]} reverses that"
        )
    else:
        return file.noting(f"{len(columns)} columns with no headings are passed over")
    return labelled(file, list(order), columns).noting(note)


def as_times(texts: list[str]) -> Floats | None:
    """Seconds from ISO dates, in UTC if they name no zone, or from times of day."""
    with suppress(ValueError, OverflowError):
        dates = [datetime.fromisoformat(text) for text in texts]
        return np.array([each.replace(tzinfo=each.tzinfo or UTC).timestamp() for each in dates])
    # Which of a date's numbers is the day is left open, so only its time is used.
    clocks = [match.groups() for text in texts if (match := _CLOCK.search(text))]
    if len(clocks) < len(texts) or any(re.search(r"[ap]m\b", text.lower()) for text in texts):
        return None
    steps = np.diff(np.array(clocks, np.float64) @ [3600, 60, 1]) % _DAY_S
    return np.concatenate([[0.0], steps.cumsum()])
