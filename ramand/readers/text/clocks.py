"""Which of a table's columns tell the time, in words or in numbers."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.readers.dates import DAY_S, ORDERS, as_headed, is_like_a_day, is_zone, read_stamp
from ramand.readers.quantities import quantity, seconds_in, tells_day, unit_in
from ramand.readers.times import any_stamp, joined_stamp
from ramand.spectra.types import SpectraFile

# How each numbers 1 January 1970.
_DAY_NUMBERS = {"a spreadsheet's": 25_569, "MATLAB's": 719_529}
# From 1990 to 2100, in days since 1970.
_LIKELY_DAYS = 7305, 47_482
_CALENDAR = "year", "month", "day", "hour", "minute", "second"
_PART_OF_DAY = re.compile(r"(hours?|hh?|hr|minutes?|seconds?|stunde)$")
_Column = tuple[str, Floats]


def with_stamps(
    file: SpectraFile, headings: list[str], columns: list[list[str]]
) -> tuple[SpectraFile, list[list[str]]]:
    """Also the columns that are not of time."""
    found: dict[str, list[str]] = {}
    others, days, zone = [], [], ""
    # Those that are headed as times come before such as `prepared on`.
    for heading, written in sorted(zip(headings, columns, strict=True), key=_is_unheaded):
        cells = as_headed(heading, written)
        if (kind := _kind(heading, cells)) in ("", "unread") and _changes_day(heading, cells):
            days.append(cells)
        if not kind:
            others.append(cells)
            if all(re.search(r"\d:\d\d:\d\d", cell) for cell in cells):
                found.setdefault("unread", cells)
        elif kind in found:
            file = replace(file, remarks=(*file.remarks, f"not used: {heading or cells[0]!r}"))
        else:
            is_minutes = re.search(r"(?<![h:])\bm+(in)?:s", heading.lower())
            found[kind] = [_hours_first(cell, bool(is_minutes)) for cell in cells]
            zone = unit_in(heading) if is_zone(unit_in(heading)) else zone
    stamps = found.get("stamp") or found.get("clock")
    if "date" in found and "stamp" not in found:
        dates = found["date"]
        stamps = list(map(joined_stamp, dates, stamps)) if stamps else dates
        if "clock" not in found and "unread" in found and not days:
            file = file.noting(f"{found['unread'][0]!r} is not a clock, so only dates are used")
    elif stamps and days:
        stamps = _on_days(days[0], stamps)
    if stamps and "half" in found:
        stamps = [
            each and f"{each} {half}" for each, half in zip(stamps, found["half"], strict=True)
        ]
    if stamps and zone and (first := any_stamp(stamps[0])) and first.has_date and not first.zone:
        stamps = [each and f"{each} {zone}" for each in stamps]
    if stamps is None and "unread" in found:
        stamps = found["unread"]
    return replace(file, stamps=(stamps and tuple(stamps)) or None), others


def _changes_day(heading: str, cells: Sequence[str]) -> bool:
    if len(distinct := set(cells)) < 2:
        return False
    return tells_day(heading) or all(map(is_like_a_day, filter(None, distinct)))


def _on_days(days: Sequence[str], stamps: Sequence[str]) -> list[str]:
    """Clocks are read with their days or not at all. Dates and long durations need none."""
    ends = (any_stamp(each) for each in (stamps[0], stamps[-1]))
    if any(each and (each.has_date or each.seconds > DAY_S) for each in ends):
        return list(stamps)
    return list(map(joined_stamp, days, stamps))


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


def with_clock(
    file: SpectraFile, date: _Column | None, time: _Column | None, others: list[_Column]
) -> SpectraFile:
    """From columns of numbers, beside any `stamps` that columns of words gave."""
    if date is not None:
        file = _with_date(file, *date)
    beside = [(heading, _written(values)) for heading, values in others if tells_day(heading)]
    beside += [("", file.names)] if file.names and time else []
    days = next((each for each in beside if _changes_day(*each)), None)
    if file.stamps and days:
        file = replace(file, stamps=tuple(_on_days(days[1], file.stamps)))
    if time is None:
        hours = [heading for heading, _ in others if _PART_OF_DAY.match(heading.lower())]
        if hours and file.stamps and not any(map(_has_clock, file.stamps)):
            return file.noting(
                f"{hours[0]!r} is not a clock such as 09:30:00, so only dates are used"
            )
        return file
    file = _with_time(file, *time)
    if days is None or file.time is None or _spans_days(file.time, len(set(days[1]))):
        return file
    return replace(file, time=None).noting(
        f"{time[0]!r} does not span the days of {days[0] or days[1][0]!r}, so neither is used. "
        "Write them as in 2025-03-14 09:30:00"
    )


def _with_time(file: SpectraFile, heading: str, values: Floats) -> SpectraFile:
    unit, dates = unit_in(heading), file.stamps or ()
    scale = seconds_in(unit) or _per_tick(values)
    if (stamps := _as_digits(values)) and (
        len(stamps[0]) > 12 or (not (scale or dates) and all(map(any_stamp, stamps)))
    ):
        return replace(file, stamps=stamps)
    if scale is None and unit and unit.lower() not in ("utc", "unix", "epoch"):
        return file.noting(f"the unit of {heading!r} is not known, so it is not used. Give it in s")
    has_clocks = any(map(_has_clock, dates))
    if scale is None and not has_clocks and _are_parts_of_a_day(values, len(set(dates))):
        clocks = [each[11:] for each in _as_moments(values)]
        note = f"{heading!r} is taken as a spreadsheet's fractions of a day. If not, call it time_s"
        stamps = tuple(map(joined_stamp, dates, clocks) if dates else clocks)
        return replace(file, stamps=stamps).noting(note)
    seconds = values * (scale or 1)
    if has_clocks and not _keeps_pace(seconds, dates):
        return file.noting(
            f"{heading!r} does not keep pace with the clock beside it, and is not used"
        )
    if not (has_clocks or _spans_days(seconds, len(set(dates)))):
        return file.noting(f"{heading!r} is not a clock such as 09:30:00, so only dates are used")
    if scale is None and not has_clocks and _could_be_digits(values, bool(dates)):
        return file.noting(
            f"{heading!r} could be the digits of a clock or a date, so it is not used. Call it "
            "time_s, or write it as in 2025-03-14 09:30:00"
        )
    if scale is None and (days := _day_numbers(values)) and (values % 1).any():
        if _are_whole_seconds(values):
            note = f"{heading!r} is taken as {days[0]} day numbers. Call it date or time_s"
            return _with_date(file, heading, values).noting(note)
        file = file.noting(
            f"{heading!r} is taken as seconds, but could be {days[0]} day numbers. Call it date "
            "or time_s"
        )
    return replace(file, time=seconds, stamps=None)


def _has_clock(stamp: str) -> bool:
    """Midnight is what a spreadsheet gives a date."""
    if re.search(r"[ T]00:00(:00)?$", stamp):
        return False
    return ":" in stamp or bool((read := any_stamp(stamp)) and read.has_clock)


def _spans_days(seconds: Floats, days: int) -> bool:
    """A time since the start does, and each day's clock written as a number does not."""
    if days < 2 or _per_tick(seconds):
        return True
    is_rising = np.isfinite(seconds).all() and (seconds[1:] >= seconds[:-1]).all()
    return bool(is_rising and seconds[-1] - seconds[0] > max(days - 2, 0.1) * DAY_S)


def _keeps_pace(seconds: Floats, stamps: tuple[str, ...]) -> bool:
    """From first to last, as closely as the clock is written."""
    span, verdicts = seconds[-1] - seconds[0], []
    for order in ORDERS:
        if (first := read_stamp(stamps[0], order)) and (last := read_stamp(stamps[-1], order)):
            miss = span - (last.seconds - first.seconds)
            miss = abs(miss if first.has_date else (miss + DAY_S / 2) % DAY_S - DAY_S / 2)
            slack = 2 if first.seconds % 60 or last.seconds % 60 else 60
            # A change to summer time moves the clock alone.
            verdicts.append(min(miss, abs(miss - 3600)) <= slack)
    return not verdicts or any(verdicts)


def _are_whole_seconds(days: Floats) -> bool:
    """Those make long fractions of a day, which a count of seconds would not have."""
    return not _is_whole(days * 1000, 1e-4) and _is_whole(days * DAY_S, 0.05)


def _are_parts_of_a_day(values: Floats, days: int) -> bool:
    if ((values < 0) | (values >= 1)).any() or not (values > 0).any():
        return False
    return days > 1 or (bool(days or len(values) > 1) and _are_whole_seconds(values))


def _could_be_digits(values: Floats, is_beside_dates: bool) -> bool:
    """Such as 093000, or 0930 beside a date; or too many seconds for any calendar."""
    if (values > _LIKELY_DAYS[1] * DAY_S).any():
        return True
    is_clock = (values % 100 < 60) & (values // 100 % 100 < 60) & (values < 240_000)
    is_long = values[0] >= (100 if is_beside_dates and (values < 2400).all() else 10_000)
    # Within one minute, both readings have the same steps.
    is_apart = np.ptp(values // 100) > 0 or (is_beside_dates and values[0] < 2400)
    return bool(is_long and is_clock.all() and _is_whole(values, 0) and is_apart)


def _written(values: Floats) -> tuple[str, ...]:
    return tuple(f"{each:.15g}" if each == each else "" for each in values.tolist())


def _as_moments(days: Floats) -> tuple[str, ...]:
    moments = np.round(days * DAY_S * 1000).astype("datetime64[ms]")
    return tuple(str(each).removesuffix(".000").replace("NaT", "") for each in moments)


def _is_whole(values: Floats, slack: float) -> bool:
    return not (abs(values - values.round()) > slack).any()


def _with_date(file: SpectraFile, heading: str, values: Floats) -> SpectraFile:
    dates = _as_digits(values)
    if dates is None and (scale := _per_tick(values)):
        dates = _as_moments(values * scale / DAY_S)
    if dates is None and (days := _day_numbers(values)):
        dates = _as_moments(days[1])
    if dates is None:
        file = file.noting(f"{heading!r} is not used. Write its dates as in 2025-03-14")
        if not _changes_day(heading, dates := _written(values)):
            return file
    if file.stamps is None:
        return replace(file, stamps=dates)
    if (first := any_stamp(file.stamps[0])) and first.has_date:
        return file
    if all(map(_has_clock, dates)):
        return replace(file, stamps=dates)
    return replace(file, stamps=tuple(map(joined_stamp, dates, file.stamps)))


def _as_digits(values: Floats) -> tuple[str, ...] | None:
    """Such as 20250314, 202503140930 and 20250314093000."""
    if not any(((1990 * n <= values) & (values < 2100 * n)).all() for n in (1e4, 1e8, 1e10)):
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
