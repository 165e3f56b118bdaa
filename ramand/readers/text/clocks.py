"""Which of a table's columns tell the time, in words or in numbers."""

import re
from dataclasses import replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.readers.dates import DAY_S
from ramand.readers.quantities import quantity, seconds_in, unit_in
from ramand.readers.times import any_stamp, joined_stamp
from ramand.spectra.types import SpectraFile

# How each numbers 1 January 1970.
_DAY_NUMBERS = {"a spreadsheet's": 25_569, "MATLAB's": 719_529}
# From 1990 to 2100, in days since 1970.
_LIKELY_DAYS = 7305, 47_482
_CALENDAR = "year", "month", "day", "hour", "minute", "second"
_Column = tuple[str, Floats]


def with_stamps(
    file: SpectraFile, headings: list[str], columns: list[list[str]]
) -> tuple[SpectraFile, list[list[str]]]:
    """Also the columns that are not of time."""
    found: dict[str, list[str]] = {}
    others = []
    # Those that are headed as times come before such as `prepared on`.
    for heading, cells in sorted(zip(headings, columns, strict=True), key=_is_unheaded):
        if not (kind := _kind(heading, cells)):
            others.append(cells)
        elif kind in found:
            file = replace(file, remarks=(*file.remarks, f"not used: {heading or cells[0]!r}"))
        else:
            is_minutes = re.search(r"(?<![h:])\bm+(in)?:s", heading.lower())
            found[kind] = [_hours_first(cell, bool(is_minutes)) for cell in cells]
    stamps = found.get("stamp") or found.get("clock")
    if "date" in found and "stamp" not in found:
        dates = found["date"]
        stamps = list(map(joined_stamp, dates, stamps)) if stamps else dates
    if stamps and "half" in found:
        stamps = [
            each and f"{each} {half}" for each, half in zip(stamps, found["half"], strict=True)
        ]
    if stamps is None and "unread" in found:
        stamps = found["unread"]
    return replace(file, stamps=(stamps and tuple(stamps)) or None), others


def _is_unheaded(column: tuple[str, list[str]]) -> bool:
    return quantity(column[0]) not in ("time", "date")


def _hours_first(cell: str, is_minutes: bool) -> str:
    match = re.fullmatch(r"(\d+):(\d\d([.,]\d+)?)", cell)
    if match is None or not (is_minutes or match[3]):
        return cell
    return f"{int(match[1]) // 60}:{int(match[1]) % 60:02}:{match[2]}"


def _kind(heading: str, cells: list[str]) -> str:
    """Under another heading, 1:10 is a dilution and 10-20-30 a mixture."""
    given, is_headed = list(filter(None, cells)), not _is_unheaded((heading, cells))
    if given and all(cell.lower() in ("am", "pm") for cell in given):
        return "half"
    tried = [_hours_first(cell, False) for cell in given[:: max(len(given) // 4, 1)]]
    stamps = [
        stamp
        for cell in tried
        if (is_headed or _is_plainly_time(cell)) and (stamp := any_stamp(cell))
    ]
    if 2 * len(stamps) <= len(tried):
        return "unread" if is_headed and given else ""
    if not stamps[0].has_date or re.match(r"(1899|1900|1904)-", given[0]):
        return "clock"
    if quantity(heading) == "time" and re.fullmatch(r"(\d\d?\.){2}[0-5]\d", given[0]):
        return "clock"
    is_midnight = all(re.search(r"[ T]00:00(:00)?$", cell) for cell in given)
    return "stamp" if any(each.has_clock for each in stamps) and not is_midnight else "date"


def _is_plainly_time(cell: str) -> bool:
    """With no word but a month's, a weekday's or a zone's, unless it has a whole clock."""
    return bool(
        re.search(r"\d:\d\d:\d\d|\d:\d\d ?[aApP]\.?[mM]", cell)
        or re.fullmatch(r"(?=.*\d{4})\d+([-/.]\d+){2}([ T,_]+[-+\d:.Z]+)?|\d{8}[T_]\d{6}Z?", cell)
        or re.fullmatch(r"(\d\d?\.?[ -]\w{3,9}\.?[ -]|\w{3,9} \d\d?, )\d{4}( [\d:]+)?", cell)
    )


def with_calendar(file: SpectraFile, columns: list[_Column]) -> tuple[SpectraFile, list[_Column]]:
    """From a column each for the year, the month and so on. Also the other columns."""
    parts = {heading.lower(): values for heading, values in columns}
    if not parts.keys() >= {*_CALENDAR[:3]}:
        return file, columns
    rows = zip(*(parts.get(name, np.zeros(file.count)) for name in _CALENDAR), strict=True)
    stamps = tuple("{:.0f}-{:02.0f}-{:02.0f} {:02.0f}:{:02.0f}:{:09.6f}".format(*n) for n in rows)
    if file.stamps and "hour" not in parts:
        stamps = tuple(map(joined_stamp, (each[:10] for each in stamps), file.stamps))
    others = [each for each in columns if each[0].lower() not in _CALENDAR]
    return replace(file, stamps=stamps), others


def with_clock(file: SpectraFile, date: _Column | None, time: _Column | None) -> SpectraFile:
    """From columns of numbers, beside any `stamps` that columns of words gave."""
    if date is not None:
        file = _with_date(file, *date)
    if time is None:
        return file
    heading, values = time
    unit = unit_in(heading)
    if (stamps := _as_digits(values)) and len(stamps[0]) > 8:
        return replace(file, stamps=stamps)
    scale = seconds_in(unit) or _per_tick(values)
    if scale is None and unit and unit.lower() not in ("utc", "unix", "epoch"):
        return file.noting(f"the unit of {heading!r} is not known, so it is not used. Give it in s")
    if not _spans_its_dates(values * (scale or 1), file.stamps or ()):
        return file.noting(f"{heading!r} is not a clock such as 09:30:00, so only dates are used")
    if scale is None and (days := _day_numbers(values)) and (values % 1).any():
        # Whole seconds make long fractions of a day, which a count of seconds would not have.
        if not _is_whole(values * 1000, 1e-4) and _is_whole(values * DAY_S, 0.05):
            note = f"{heading!r} is taken as {days[0]} day numbers. Call it date or time_s"
            return _with_date(file, heading, values).noting(note)
        file = file.noting(
            f"{heading!r} is taken as seconds, but could be {days[0]} day numbers. Call it date "
            "or time_s"
        )
    return replace(file, time=values * (scale or 1), stamps=None)


def _spans_its_dates(seconds: Floats, stamps: tuple[str, ...]) -> bool:
    """A time since the start does, and each day's clock written as a number does not."""
    if not (stamps and (first := any_stamp(stamps[0]))) or first.has_clock:
        return True
    days = len(set(stamps))
    is_rising = np.isfinite(seconds).all() and (seconds[1:] >= seconds[:-1]).all()
    return days == 1 or bool(is_rising and seconds[-1] - seconds[0] > max(days - 2, 0.1) * DAY_S)


def _is_whole(values: Floats, slack: float) -> bool:
    return not (abs(values - values.round()) > slack).any()


def _with_date(file: SpectraFile, heading: str, values: Floats) -> SpectraFile:
    if (scale := _per_tick(values)) and not _as_digits(values):
        return replace(file, time=values * scale)
    dates = _as_digits(values)
    if dates is None and (days := _day_numbers(values)):
        moments = np.round(days[1] * DAY_S * 1000).astype("datetime64[ms]")
        dates = tuple(str(each).removesuffix(".000").replace("NaT", "") for each in moments)
    if dates is None:
        return file.noting(f"{heading!r} is not used. Write its dates as in 2025-03-14")
    if file.stamps is None:
        return replace(file, stamps=dates)
    if (first := any_stamp(file.stamps[0])) and first.has_date:
        return file
    return replace(file, stamps=tuple(map(joined_stamp, dates, file.stamps)))


def _as_digits(values: Floats) -> tuple[str, ...] | None:
    """Such as 20250314 and 20250314093000."""
    if not any(((1990 * n <= values) & (values < 2100 * n)).all() for n in (1e4, 1e10)):
        return None
    return tuple(f"{each:.0f}" for each in values) if _is_whole(values, 0) else None


def _are_likely(days: Floats) -> bool:
    known = days[~np.isnan(days)]
    return bool(len(known) and ((_LIKELY_DAYS[0] < known) & (known < _LIKELY_DAYS[1])).all())


def _day_numbers(values: Floats) -> tuple[str, Floats] | None:
    since = ((whose, values - zero) for whose, zero in _DAY_NUMBERS.items())
    return next((each for each in since if _are_likely(each[1])), None)


def _per_tick(values: Floats) -> float | None:
    """A time since 1970 shows its unit by its size."""
    return next((n for n in (1, 1e-3, 1e-6, 1e-9) if _are_likely(values * n / DAY_S)), None)
