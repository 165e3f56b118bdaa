"""What instruments write beside their numbers, as lines of `key = value`.

Each program's dialect is a few rules here, whether the lines head a table or are a file's log.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.readers.dates import as_headed
from ramand.readers.exposures import NUMBER, NoUnitError, read_exposures
from ramand.readers.quantities import (
    ACCUMULATIONS,
    AVERAGES,
    EXPOSURE,
    micrometres_in,
    quantity,
    seconds_in,
    tells_day,
    unit_in,
)
from ramand.readers.text.headings import axis_unit
from ramand.readers.times import joined_stamp
from ramand.readers.units import as_kind, not_raman
from ramand.spectra.axis import is_laser_nm
from ramand.spectra.exposure import MAX_ACCUMULATIONS, Combination, Readouts
from ramand.spectra.types import SpectraFile

LABSPEC, ENLIGHTEN, WITEC = "Horiba LabSpec", "Wasatch ENLIGHTEN", "WITec"
_PROGRAMS = {
    "enlighten version": ENLIGHTEN,
    "file version;bw": "B&W Tek",
    "spectrasuite": "Ocean",
    ">>>>>": "Ocean",
    "##rruffid": "RRUFF",
    "[witec": WITEC,
    "#acq. time": LABSPEC,
    "#axistype[": LABSPEC,
    "#intensity": "Renishaw",
    "exposure_time=time:": "Renishaw",
    "ccd cts": WITEC,
    "hologram": "Kaiser",
    "acquisition mode": "Andor",
    "exposure time (secs)": "Andor",
}
# How each combines its accumulations, and its unit of time where it names none.
_COMBINES: dict[str, Combination] = {
    **dict.fromkeys((LABSPEC, WITEC), "averaged"),
    **dict.fromkeys(("Renishaw", "Andor"), "summed"),
}
_IN_MILLISECONDS = (ENLIGHTEN, "Renishaw", "Kaiser")

_SETTING = re.compile(r"[#/\s\"]*([^=:;,\t\"]{1,80}?)\"?\s*[=:;,\t](?:[a-z ]{1,20}:)?(.*)")
_EXPOSURE = re.compile(rf"(?:{EXPOSURE})[ _]?(.*)")
_EXPOSURE_UNIT = re.compile(rf"(?:{EXPOSURE})[ _]?units?")
_AVERAGES, _ACCUMULATIONS = re.compile(AVERAGES), re.compile(ACCUMULATIONS)
# The most exact first.
_DATES = "acquired", "timestamp", "acquisition date time", "date and time", "longdate"
_CLOCKS = re.compile(r"(start |acquisition )?time|(uhr)?zeit|heure|hora")
_LASER = re.compile(r"(laser|excitation)[ _]?(wavelength)?([ _]?[(\[]?nm[)\]]?)?|wl")
_AXIS = re.compile(r"xdatakind|axisunit\[1\]|xaxis mode|xaxisunit|x ?units?")
_COUNTS = re.compile(r"axisunit\[0\]|data ?(type|unit)|y ?units?")
_RATE = re.compile(r"/ ?s(ec)?$|per second|\bcps\b")
_SUBTRACTION = re.compile(
    r"(electric(al)? )?dark correction( enabled)?|correct for electrical dark"
    r"|dark spectrum present|baseline correction algo|auto-raman"
    r"|(dark|background)[ _](subtracted|corrected)"
)
_OFF = re.compile(r"$|(off|false|no|none|nein|non|0)\b")
# Such as 1 000, 1/10 and 3 x 10.
_IN_PARTS = re.compile(r"\d+([ ,]0\d\d\b|,\d{3}\b| ?[/:x*] ?\d)")


def is_setting(line: str) -> bool:
    """Whether a line gives a value, and so heads no columns, whatever units it mentions."""
    if re.match(r"[^;,\t]*(=|:\s*(\t|\d))", line):
        return True
    return any(
        (_LASER.fullmatch(key) or _EXPOSURE.match(key)) and NUMBER.match(value)
        for key, value in _pairs([line])
    )


@dataclass(frozen=True)
class Settings:
    program: str
    pairs: list[tuple[str, str]]
    """In lower case."""
    delimiter: str
    """Between the values of several spectra."""
    titles: list[str]
    decimal: str
    """The mark that the file's table has."""
    parted: frozenset[str]
    """Keys as in `key: 1,5` above a table with commas, whose value may be one number or two."""

    @classmethod
    def of(
        cls, lines: list[str], delimiter: str = " ", program: str = "", decimal: str = "."
    ) -> "Settings":
        text = "\n".join(lines).lower()
        program = program or next((name for mark, name in _PROGRAMS.items() if mark in text), "")
        titled = (line for line in lines if re.match(r"Title =|##NAMES=", line))
        titles = [line.partition("=")[2].strip() for line in titled]
        doubtful = (line for line in lines if re.fullmatch(r"[^,]*[:=]\s*\d+,\d+\D*", line))
        parted = frozenset(key for key, _ in _pairs(list(doubtful)) if delimiter == ",")
        return cls(program, list(_pairs(lines)), delimiter, titles, decimal, parted)

    def value(self, key: str | re.Pattern[str]) -> str:
        return next(filter(None, self._values(key)), "")

    def numbers(self, key: str | re.Pattern[str]) -> list[float]:
        return next(filter(None, map(self._numbers, self._values(key))), [])

    @property
    def stage_axes(self) -> list[str]:
        """As LabSpec names the axes of a scan, the slowest first."""
        return [kind for n in (4, 3, 2) if (kind := self.value(f"axistype[{n}]"))]

    def refuse_other_data(self) -> None:
        if self.value("axistype[1]") in ("x", "y"):
            raise not_raman("a camera's picture or a map of one value")

    def applied_to(self, file: SpectraFile, is_result: bool = True) -> SpectraFile:
        """Settings tell what was done to the result, and a raw column is from before that."""
        lasers = (n for value in self._values(_LASER) for n in self._numbers(value)[:1])
        file = replace(
            self._placed(self._exposed(file)),
            stamps=file.stamps or self._stamps(file.count),
            names=tuple(self.titles) if len(self.titles) == file.count else file.names,
            laser_nm=file.laser_nm or next(filter(is_laser_nm, lasers), None),
            corrected=file.corrected or (is_result and self._is_corrected),
            axis_unit=file.axis_unit or self._axis_unit,
        )
        return as_kind(
            file, f"{self.value('data type')} {self.value(_COUNTS)} {self.value('yunits')}"
        )

    @property
    def _axis_unit(self) -> str:
        # Ocean's older programs have no other axis, and do not say so.
        usual = "nm" if self.program == "Ocean" and not self.value(_AXIS) else ""
        return next(filter(None, map(axis_unit, self._values(_AXIS))), usual)

    @property
    def _is_corrected(self) -> bool:
        return (
            any(not _OFF.match(value) for value in self._values(_SUBTRACTION))
            or "bg corrected" in self.value("data type")
            or "processed" in self.value("filetype")
        )

    def _stamps(self, count: int) -> tuple[str, ...] | None:
        """One date above several spectra says nothing of how they follow each other."""

        def cells(value: str, mark: str = r"\d[-/.: ]\w") -> list[str]:
            parts = [value] if count == 1 else value.split(self.delimiter)
            return [part.strip(' "') for part in parts if re.search(mark, part)]

        dates = [value for name in _DATES for key, value in self.pairs if _plain(key) == name]
        dates += [
            as_headed(key, [value])[0] for key, value in self.pairs if quantity(key) == "date"
        ]
        days, clocks = (
            next((each for each in map(cells, values) if len(each) == count), [])
            for values in (dates, (each for each in self._values(_CLOCKS) if ":" in each))
        )
        if clocks and not days:  # read with whatever tells their day, or not at all
            told = (cells(value, r"\w") for key, value in self.pairs if _is_the_day(key))
            days = next((each for each in told if len(each) == count), [])
        if days and clocks and ":" not in days[0]:
            return tuple(map(joined_stamp, days, clocks))
        return tuple(days or clocks) or None

    def _placed(self, file: SpectraFile) -> SpectraFile:
        if file.x is not None or file.z is not None:
            return file
        places: dict[str, Floats] = {}
        unit = ""
        for key, value in self.pairs:
            # A bare letter above one spectrum may be anything.
            is_place = (name := quantity(key)) in ("x", "y", "z") and (
                key != name or file.count > 1
            )
            if is_place and key != "focus" and len(numbers := self._numbers(value)) == file.count:
                own = unit_in(key) or _word_after_number(value)
                if own and not micrometres_in(own):  # as in a depth of 16 bits
                    continue
                unit = unit or own
                scale = (micrometres_in(own) or micrometres_in(unit) or 1) / (
                    micrometres_in(unit) or 1
                )
                places.setdefault(name, scale * np.array(numbers))
        x, y = (places[name] if places.keys() >= {"x", "y"} else None for name in "xy")
        return replace(file, x=x, y=y, z=places.get("z"), position_unit=file.position_unit or unit)

    def _exposed(self, file: SpectraFile) -> SpectraFile:
        """What columns beside the spectra have stated stands."""
        unused: list[str] = []

        def each(values: list[float], what: str) -> Floats | None:
            if len(values) == file.count or len(set(values)) == 1:
                return np.resize(values, file.count)
            if values:
                unused.append(f"its {len(values)} {what} for {file.count} spectra are not used")
            return None

        seconds = file.exposure_s
        if seconds is None:
            seconds = each(self._seconds(unused), "exposures")
        if file.readouts is not None:
            return file.noting(*unused).exposed(seconds, file.readouts.count, "averaged")
        times = each(self._counted(_ACCUMULATIONS, unused), "numbers of accumulations")
        averages = each(self._counted(_AVERAGES, unused), "numbers of averages")
        multiple = self._counted("time_multiply", unused)
        file = file.noting(*unused)
        if file.exposure_s is not None:
            # It is of the counts as they are, whatever rule the program has.
            number = averages if times is None or (times == 1).all() else times
            if number is None or (number == 1).all():
                return file
            if number is times and self._combination() == "summed":
                return replace(file, readouts=Readouts.summing(number, file.count))
        if any(_RATE.search(value) for value in self._values(_COUNTS)):
            remark = "the values are counts a second, so the exposure is 1 s"
            file = replace(file, remarks=(*file.remarks, remark))
            return file.exposed(seconds, 1 if times is None else times, "per_second")
        if multiple and multiple[0] > 1 and seconds is not None:  # B&W Tek's means of sums
            return file.exposed(seconds, multiple[0])
        if times is None or (times == 1).all():
            return file.exposed(seconds, 1 if averages is None else averages, "averaged")
        return combined(file, seconds, times, self._combination())

    def _combination(self) -> Combination | None:
        if stated := self.value(re.compile(r"accumulation[ _](method|mode)")):
            return "averaged" if "aver" in stated or "mean" in stated else "summed"
        return _COMBINES.get(self.program)

    def _counted(self, key: str | re.Pattern[str], unused: list[str]) -> list[float]:
        value = self.value(key)
        if _IN_PARTS.match(value if self.delimiter == " " else value.split(self.delimiter)[0]):
            unused.append(
                f"its number of readouts, {value!r}, is not used; #accumulations gives it"
            )
            return []
        return [n for n in self.numbers(key) if 1 <= n <= MAX_ACCUMULATIONS and n.is_integer()]

    def _seconds(self, unused: list[str]) -> list[float]:
        """Of the first exposure that can be read. If none can, `unused` names one."""
        usual = self.value(_EXPOSURE_UNIT) or "ms" * (self.program in _IN_MILLISECONDS)
        doubts = []
        for key, value in self.pairs:
            match = _EXPOSURE.fullmatch(key)
            # The time of acquisition may be when it was, and not how long.
            is_when = key.startswith("acq") and re.match(r"\d+(:|[-/.]\d+[-/.])\d", value)
            if not match or not re.search(r"\d", value) or (is_when and not seconds_in(match[1])):
                continue
            try:
                if key in self.parted:
                    raise ValueError
                return read_exposures(value, match[1], usual, self.delimiter, self.decimal)
            except NoUnitError:
                times = self._numbers(value)
                doubt = any(times) and (
                    f"its {key} of {times[0]:g} has no unit of time, so it is not used. Write "
                    f"one after it, as in {times[0]:g} ms"
                )
            except ValueError:
                doubt = (
                    f"its {key} of {value[:40]!r} is not one plain time, so it is not used. Write "
                    "it as in 1500 ms"
                )
            if doubt and quantity(key) == "exposure_s":
                doubts.append(doubt)
        unused += doubts[:1]
        return []

    def _values(self, wanted: str | re.Pattern[str]) -> Iterator[str]:
        is_wanted = wanted.__eq__ if isinstance(wanted, str) else wanted.fullmatch
        return (value for key, value in self.pairs if is_wanted(key))

    def _numbers(self, value: str) -> list[float]:
        cells = value.split(self.delimiter) if self.delimiter != " " else [value]
        matches = (NUMBER.match(cell.strip(' "')) for cell in cells)
        return [float(match[0].replace(",", ".")) for match in matches if match]


def combined(
    file: SpectraFile, each_s: Floats | None, times: Floats, counts: Combination | None
) -> SpectraFile:
    """`counts` is None if the file does not say."""
    if counts is None:
        file = file.noting(
            f"it does not say how its {np.nanmax(times):g} accumulations were combined, and they "
            "are taken as averaged; #counts=summed or #counts=averaged settles it"
        )
    return file.exposed(each_s, times, counts or "averaged")


def _is_the_day(key: str) -> bool:
    """Unlike `calibration date`."""
    return quantity(key) == "date" or (tells_day(key) and " " not in key)


def _plain(key: str) -> str:
    return key.replace("_", " ")


def _word_after_number(value: str) -> str:
    match = re.match(rf"{NUMBER.pattern}[ \t,;]*[(\[]?([^\W\d]+)\b", value)
    return match[1] if match else ""


def _pairs(lines: list[str]) -> Iterator[tuple[str, str]]:
    for line in lines:
        if match := _SETTING.match(line.lower()):
            yield match[1], match[2].strip(' \t\r\n\0,;"')
