"""The time of each spectrum of a series, from all of its dates and clocks together."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.readers.dates import DAY_S, ORDERS, Stamp, open_orders, read_stamp
from ramand.readers.options import Options
from ramand.spectra.types import SpectraFile

_ISO = "Write it as in 2025-03-14 09:30:00"


class _UnusableError(Exception):
    """Says why. The spectra are still of use without their times."""


def any_stamp(text: str) -> Stamp | None:
    """In whichever order it is possible."""
    return next(filter(None, (read_stamp(text, order) for order in ORDERS)), None)


def joined_stamp(date: str, clock: str) -> str:
    """A spreadsheet gives a date a midnight, and a clock a day of its own."""
    if not (date and clock):
        return ""
    date = re.sub(r"[ T]00:00(:00)?$", "", date)
    clock = re.sub(r"^(1899|1900|1904)-\d\d-\d\d ", "", clock)
    clock = re.sub(r"^(\d\d?)\.(\d\d)\.(\d\d)", r"\1:\2:\3", clock)
    return f"{date} {clock}"


def timed(file: SpectraFile, options: Options) -> SpectraFile:
    """With `time` in place of `stamps`."""
    stamps, file = file.stamps, replace(file, stamps=None)
    if stamps is None or not any(stamps) or file.time is not None:
        return file
    try:
        time, notes = _seconds(stamps, options.dates)
    except _UnusableError as error:
        time, notes = None, [str(error)]
    if file.count == 1:  # whose time is part of no trend
        return replace(file, time=time, remarks=(*file.remarks, *notes), is_dated_alone=True)
    return replace(file, time=time).noting(*notes)


def noting_clocks_alone(stamps: tuple[str, ...]) -> list[str]:
    """For those of several files, which may lie days apart."""
    if len(stamps) > 1 and (first := any_stamp(stamps[0])) and not first.has_date:
        return [f"{stamps[0]!r} has no date, so its files are taken to be less than a day apart"]
    return []


def noting_backward(file: SpectraFile) -> SpectraFile:
    if file.time is None:
        return file
    known = np.flatnonzero(np.isfinite(file.time))
    steps = np.diff(file.time[known])
    if not len(back := np.flatnonzero(steps < 0)):
        return file
    return file.noting(
        f"its time runs backward, by {-steps[back[0]]:.6g} s at spectrum {known[back[0] + 1] + 1}"
        f"{f' and at {len(back) - 1} more' * (len(back) > 1)}. If it is a series, check its order, "
        "and whether the clock was changed or lacks its date or its AM and PM"
    )


def _seconds(texts: Sequence[str], order: str | None) -> tuple[Floats, list[str]]:
    given = [text for text in texts if text]
    readings, notes = _readings(given, order)
    first, *others = (_forward(each, given, notes) for each in readings.values())
    if others and not all(np.array_equal(first, each) for each in others):
        example = next(text for text in given if len({read_stamp(text, o) for o in readings}) > 1)
        other = "month" if "mdy" in readings else "year"
        doubt = f"the day and {other} of {example!r} could be either way round"
        remedy = " or ".join(f"#dates={each}" for each in readings) + " settles it"
        if not all(np.allclose(each - each[0], first - first[0], 0, 1e-3) for each in others):
            raise _UnusableError(f"{doubt}, so the times are not used; {remedy}")
        if len(given) == 1:
            raise _UnusableError(f"{doubt}, so it is not used; {remedy}")
        first = first - first[0]
        notes.append(f"{doubt}, so time is counted from the first spectrum; {remedy}")
    if len(given) < len(texts):
        notes.append(f"{len(texts) - len(given)} of its {len(texts)} spectra have no time")
    time = np.full(len(texts), np.nan)
    time[[bool(text) for text in texts]] = first
    return time, list(dict.fromkeys(notes))


def _readings(texts: list[str], order: str | None) -> tuple[dict[str, list[Stamp]], list[str]]:
    """By each order of day, month and year that could be meant."""
    undecided = [text for text in texts if open_orders(text)]
    possible = max(map(open_orders, undecided), key=len, default=ORDERS[:1])
    orders = (order,) if order else possible
    readings: dict[str, list[Stamp]] = {}
    failed: list[int] = []
    for each in orders:
        stamps: list[Stamp] = []
        for text in texts:
            if (stamp := read_stamp(text, each)) is None:
                failed.append(len(stamps))
                break
            stamps.append(stamp)
        else:
            readings[each] = stamps
    if not readings:
        raise _UnusableError(
            f"{texts[max(failed)]!r} is not a date or a clock like the others, so the times are "
            f"not used. {_ISO}"
        )
    notes = []
    if len(readings) > 1 and "ymd" in readings:
        # Few write a short year first, so that is in question only if it makes a shorter series.
        spans = {key: np.ptp([stamp.seconds for stamp in each]) for key, each in readings.items()}
        if (longer := spans.pop("ymd") - min(spans.values())) >= 0:
            del readings["ymd"]
        # Fewer still do beside the name of a month.
        if longer == 0 or (longer > 0 and possible == ORDERS):
            notes.append(
                f"the year of {undecided[0]!r} is taken to be last; #dates=ymd changes that"
            )
    # No country writes the month first with points.
    if "dmy" in readings and all(re.search(r"\d\. ?\d\d?\. ?\d\d", text) for text in undecided):
        readings.pop("mdy", None)
    return readings, notes


def _forward(stamps: list[Stamp], texts: list[str], notes: list[str]) -> Floats:
    """Seconds since 1970, or since the first if they are only clocks."""
    kinds = [(stamp.has_date, stamp.zone) for stamp in stamps]
    seconds = np.array([stamp.seconds for stamp in stamps])
    if {zone for _, zone in kinds} == {"cst", "known"} and "cdt" in " ".join(texts).lower():
        seconds += [6 * 3600 * (zone == "cst") for _, zone in kinds]  # beside CDT it is American
    elif other := next((n for n, kind in enumerate(kinds) if kind != kinds[0]), None):
        raise _UnusableError(
            f"{texts[0]!r} and {texts[other]!r} differ in having a date or a known zone, so the "
            f"times are not used. {_ISO}+01:00"
        )
    if stamps[0].has_date:
        return seconds
    if len(stamps) == 1:
        raise _UnusableError(f"its time of {texts[0]} has no date, and is not used")
    if all(re.fullmatch(r"\d+:\d\d", text) for text in texts):
        notes.append(f"{texts[-1]!r} is taken as hours and minutes, unless headed `time (mm:ss)`")
    midnights = np.cumsum(np.r_[False, np.diff(seconds) < -DAY_S / 2]) * (seconds.max() <= DAY_S)
    if midnights[-1]:
        notes.append("its clock has no date, and is taken to pass midnight")
    return np.asarray(seconds - seconds[0] + DAY_S * midnights)
