"""What instruments write beside their numbers, as lines of `key = value`.

Each program's dialect is a few rules here, whether the lines head a table or are a file's log.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ramand.readers.text.headings import axis_unit
from ramand.readers.units import as_kind, not_raman
from ramand.spectra.axis import is_laser_nm
from ramand.spectra.exposure import MAX_ACCUMULATIONS, Combination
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
_SECONDS = dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek"), 1.0)
_SECONDS |= dict.fromkeys(("ms", "msec", "msecs", "millisec", "milliseconds"), 1e-3)
_SECONDS |= dict.fromkeys(("us", "usec", "µs", "μs", "µsec", "microseconds"), 1e-6) | {"min": 60.0}

_SETTING = re.compile(r"[#/\s\"]*([^=:;,\t\"]{1,80}?)\"?\s*[=:;,\t](?:[a-z ]{1,20}:)?(.*)")
_EXPOSURE = re.compile(
    r"(?:(?:int[ei]gration|integ|exposure|acq\.|acquisition)(?:[ _]?(?:times?|length))?"
    r"|tiempo de integraci.n|temps d.int.gration|tempo di integrazione|integrationszeit"
    r"|belichtungszeit)[ _]?(.*)"
)
_AVERAGES = re.compile(
    r"(scans? |spectra |nr\. of |number of )?(to )?averag(e|es|ed|ing)( number| nr\..*| \[.*)?"
    r"|promedio de espectros.*|espectros promediados"
)
_ACCUMULATIONS = re.compile(r"(number of |no\.? of )?(accumulations?|co-?adds?)")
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
_PLACE = re.compile(r"(?:stage_|position)?([xyz])(?:_position| \(.m\))?")
_NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?")


def is_setting(line: str) -> bool:
    """Whether a line gives a value, and so heads no columns, whatever units it mentions."""
    if re.match(r"[^;,\t]*(=|:\s*(\t|\d))", line):
        return True
    return any(
        (_LASER.fullmatch(key) or _EXPOSURE.match(key)) and _NUMBER.match(value)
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

    @classmethod
    def of(cls, lines: list[str], delimiter: str = " ", program: str = "") -> "Settings":
        text = "\n".join(lines).lower()
        program = program or next((name for mark, name in _PROGRAMS.items() if mark in text), "")
        titled = (line for line in lines if re.match(r"Title =|##NAMES=", line))
        titles = [line.partition("=")[2].strip() for line in titled]
        return cls(program, list(_pairs(lines)), delimiter, titles)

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
            self._placed(file if file.exposure_s is not None else self._exposed(file)),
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

    def _placed(self, file: SpectraFile) -> SpectraFile:
        places = {
            match[1]: np.array(numbers[:1])
            for key, value in self.pairs
            if key not in "xyz"
            and (match := _PLACE.fullmatch(key))
            and (numbers := self._numbers(value))
        }
        if file.count > 1 or file.x is not None or not places.keys() >= {"x", "y"}:
            return file
        return replace(file, x=places["x"], y=places["y"], z=places.get("z"))

    def _exposed(self, file: SpectraFile) -> SpectraFile:
        def each(values: list[float]) -> np.typing.NDArray[np.float64] | None:
            is_sound = len(values) == file.count or len(set(values)) == 1
            return np.resize(values, file.count) if is_sound else None

        seconds, times = each(self._seconds()), each(self._counted(_ACCUMULATIONS))
        averages, multiple = each(self._counted(_AVERAGES)), self._counted("time_multiply")
        if any(_RATE.search(value) for value in self._values(_COUNTS)):
            remark = "the values are counts a second, so the exposure is 1 s"
            file = replace(file, remarks=(*file.remarks, remark))
            return file.exposed(seconds, 1 if times is None else times, "per_second")
        if multiple and multiple[0] > 1 and seconds is not None:  # B&W Tek's means of sums
            return file.exposed(seconds, multiple[0])
        if times is None or (times == 1).all():
            return file.exposed(seconds, 1 if averages is None else averages, "averaged")
        if (counts := self._combination()) is None:
            file = file.noting(
                f"it does not say how its {times[0]:g} accumulations were combined, and they are "
                "taken as averaged; #counts=summed or #counts=averaged settles it"
            )
        return file.exposed(seconds, times, counts or "averaged")

    def _combination(self) -> Combination | None:
        if stated := self.value(re.compile(r"accumulation[ _](method|mode)")):
            return "averaged" if "aver" in stated or "mean" in stated else "summed"
        return _COMBINES.get(self.program)

    def _counted(self, key: str | re.Pattern[str]) -> list[float]:
        return [n for n in self.numbers(key) if 1 <= n <= MAX_ACCUMULATIONS and n.is_integer()]

    def _seconds(self) -> list[float]:
        """A time with no unit is passed over: a wrong guess would be out by a thousand."""
        usual = self.value("integ_unit") or "ms" * (self.program in _IN_MILLISECONDS)
        for key, value in self.pairs:
            if match := _EXPOSURE.fullmatch(key):
                beside = _NUMBER.sub("", value).strip(" \t,;")
                unit = match[1].strip("()[] ") or (beside if beside in _SECONDS else usual)
                if unit in _SECONDS and (times := self._numbers(value)):
                    return [_SECONDS[unit] * each for each in times]
        return []

    def _values(self, wanted: str | re.Pattern[str]) -> Iterator[str]:
        is_wanted = wanted.__eq__ if isinstance(wanted, str) else wanted.fullmatch
        return (value for key, value in self.pairs if is_wanted(key))

    def _numbers(self, value: str) -> list[float]:
        cells = value.split(self.delimiter) if self.delimiter != " " else [value]
        matches = (_NUMBER.match(cell.strip(' "')) for cell in cells)
        return [float(match[0].replace(",", ".")) for match in matches if match]


def _pairs(lines: list[str]) -> Iterator[tuple[str, str]]:
    for line in lines:
        if match := _SETTING.match(line.lower()):
            yield match[1], match[2].strip(' \t\r\n\0,;"')
