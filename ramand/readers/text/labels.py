"""What stands beside each spectrum in a table: its place, time, exposure and name."""

from dataclasses import replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.quantities import micrometres_in, quantity, seconds_in, unit_in
from ramand.readers.settings import LABSPEC, Settings, combined
from ramand.readers.text.clocks import with_calendar, with_clock, with_stamps
from ramand.readers.text.spill import SpilledNumbers
from ramand.spectra.exposure import Combination
from ramand.spectra.types import SpectraFile

_MOST_NAMED = 8


def labelled(file: SpectraFile, headings: list[str], columns: list[Floats]) -> SpectraFile:
    """The first column of each quantity is used, and a remark names the others."""
    found: dict[str, tuple[str, Floats]] = {}
    unused = []
    named = list(zip(headings, columns, strict=True))
    for heading, values in named:
        if quantity(heading) and np.isinf(values).any():
            file = file.noting(f"{heading!r} holds an infinite value, which is taken as missing")
    file, others = with_calendar(file, [(heading, _finite(values)) for heading, values in named])
    for heading, values in others:
        if (name := quantity(heading)) and name not in found:
            found[name] = heading, values
        elif heading:
            unused.append((heading, values))
    if unused:
        listed = ", ".join(repr(heading) for heading, _ in unused[:_MOST_NAMED])
        listed += ", ..." * (len(unused) > _MOST_NAMED)
        file = replace(file, remarks=(*file.remarks, f"not used: {listed}"))
    file = with_clock(file, found.get("date"), found.get("time"), unused)
    return _exposed(_placed(file, found), found)


def _finite(values: Floats) -> Floats:
    return np.where(np.isinf(values), np.nan, values)


def with_labels(
    file: SpectraFile,
    table: SpilledNumbers,
    beside: dict[int, str],
    body: slice,
    settings: Settings,
    options: Options,
    usual: str = "xy",
) -> SpectraFile:
    """From the columns `beside`, with their headings, of which `body` is a row a spectrum."""
    rows, numeric, words = range(table.count)[body], {}, {}
    for column, heading in beside.items():
        texts = table.texts.get(column, {})
        if any(row in texts for row in rows) and quantity(heading) in ("", "time", "date"):
            words[column] = [
                texts.get(row, "" if value != value else f"{value:.15g}")
                for row, value in zip(rows, table.take(body, column).tolist(), strict=True)
            ]
        else:
            if not texts or any(row in texts for row in rows):
                table.require_numbers([column])
            numeric[column] = heading
    file = with_words(file, [beside[column] for column in words], list(words.values()))
    columns = [table.take(body, column) for column in numeric]
    if any(beside.values()) or words:
        return labelled(file, list(numeric.values()), columns)
    return labelled_by_order(file, columns, usual, settings, options)


def with_words(file: SpectraFile, headings: list[str], columns: list[list[str]]) -> SpectraFile:
    """From columns of text, which are dates, clocks or names."""
    file, others = with_stamps(file, headings, columns)
    names = next((tuple(each) for each in others if all(each)), None)
    return replace(file, names=file.names or names)


def _placed(file: SpectraFile, found: dict[str, tuple[str, Floats]]) -> SpectraFile:
    if not (places := {name: found[name] for name in "xyz" if name in found}):
        return file
    units = {name: unit_in(heading) for name, (heading, _) in places.items()}
    unit = next(filter(None, units.values()), "")
    scaled: dict[str, Floats] = {}
    for name, (_, values) in places.items():
        own, shared = micrometres_in(units[name]), micrometres_in(unit)
        scaled[name] = values * (own / shared) if own and shared else values
    if ("x" in scaled) != ("y" in scaled):  # a line along one of the stage's axes
        scaled = dict.fromkeys("xy", np.zeros(file.count)) | scaled
    x, y, z = (scaled.get(name, getattr(file, name)) for name in "xyz")
    return replace(file, x=x, y=y, z=z, position_unit=unit)


def _exposed(file: SpectraFile, found: dict[str, tuple[str, Floats]]) -> SpectraFile:
    if "exposure_s" in found:
        heading, values = found["exposure_s"]
        if seconds := seconds_in(unit_in(heading)):
            file = replace(file, exposure_s=values * seconds)
        else:
            file = file.noting(
                f"{heading!r} has no unit of time, so it is not used. Call it exposure_s or "
                "exposure_ms"
            )
    for name in "accumulations", "averages":
        if name in found and (found[name][1] > 1).any():
            counts: Combination | None = "averaged" if name == "averages" else None
            return combined(file, file.exposure_s, found[name][1], counts)
    return file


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
        steps = np.diff(_finite(columns[0]))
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
