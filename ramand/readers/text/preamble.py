"""What instruments write above and below a table: each dialect is a few rules here."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ramand.readers.text.headings import axis_unit
from ramand.spectra.axis import is_laser_nm

_PROGRAMS = {
    "enlighten version": "Wasatch ENLIGHTEN",
    "file version;bw": "B&W Tek",
    "spectrasuite": "Ocean",
    ">>>>>begin": "Ocean",
    "##rruffid": "RRUFF",
    "[witec": "WITec",
    "#acq. time": "Horiba LabSpec",
    "#intensity": "Renishaw",
    "ccd cts": "WITec",
}
_SECONDS = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
_SECONDS |= dict.fromkeys(("us", "usec", "µs", "μs"), 1e-6)
_SETTING = re.compile(r"[#/\s\"]*([^=:;,\t\"]+?)\"?\s*[=:;,\t](.*)")
_EXPOSURE = re.compile(r"(?:int[ei]gration|exposure|acq\.|acquisition)(?:[ _]?times?)?[ _]?(.*)")
_LASER = re.compile(r"(laser|excitation)[ _]?(wavelength)?([ _]?[(\[]?nm[)\]]?)?")
_AXIS = re.compile(r"xdatakind|axisunit\[1\]|xaxis mode|xaxisunit|x ?units?")
_SUBTRACTION = re.compile(
    r"(electric(al)? )?dark correction( enabled)?|correct for electrical dark"
    r"|dark spectrum present|baseline correction algo|auto-raman|background (subtracted|corrected)"
)
_OFF = re.compile(r"$|(off|false|no|none|0)\b")
_NUMBER = re.compile(r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?")


@dataclass(frozen=True)
class Preamble:
    program: str
    axis_unit: str
    exposure_s: list[float]
    """None, one, or one for each spectrum."""
    laser_nm: float | None
    corrected: bool
    titles: list[str]


def is_setting(line: str) -> bool:
    """Whether a line gives a value, and so heads no columns, whatever units it mentions."""
    if re.match(r"[^;,\t]*(=|:\s*(\t|\d))", line):
        return True
    return any(
        (_LASER.fullmatch(key) or _EXPOSURE.match(key)) and _NUMBER.match(value)
        for key, value in _pairs([line])
    )


def read_preamble(lines: list[str], delimiter: str) -> Preamble:
    text = "\n".join(lines).lower()
    program = next((name for mark, name in _PROGRAMS.items() if mark in text), "")
    pairs = list(_pairs(lines))
    stated = dict(reversed(pairs))
    units = [axis_unit(value) for key, value in pairs if _AXIS.fullmatch(key)]
    lasers = [n for k, v in pairs if _LASER.fullmatch(k) for n in _numbers(v, delimiter)[:1]]
    if stated.get("axisunit[0]", "").endswith("/sec"):
        exposure_s = [1.0]
    else:
        factor = _numbers(stated.get("time_multiply", ""), delimiter) or [1.0]
        exposure_s = [factor[0] * each for each in _exposures(pairs, delimiter, program)]
    return Preamble(
        program,
        # SpectraSuite has no other axis, and does not say so.
        next(filter(None, units), "nm" if "spectrasuite" in text else ""),
        exposure_s,
        next((each for each in lasers if is_laser_nm(each)), None),
        any(_SUBTRACTION.fullmatch(key) and not _OFF.match(value) for key, value in pairs)
        or "bg corrected" in stated.get("data type", "")
        or "processed" in stated.get("filetype", ""),
        [line.partition("=")[2].strip() for line in lines if re.match(r"Title =|##NAMES=", line)],
    )


def _pairs(lines: list[str]) -> Iterator[tuple[str, str]]:
    for line in lines:
        if match := _SETTING.match(line.lower()):
            yield match[1], match[2].strip(' \t\n,;"')


def _numbers(value: str, delimiter: str) -> list[float]:
    cells = value.split(delimiter) if delimiter != " " else [value]
    matches = (_NUMBER.match(cell.strip(' "')) for cell in cells)
    return [float(match[0].replace(",", ".")) for match in matches if match]


def _exposures(pairs: list[tuple[str, str]], delimiter: str, program: str) -> list[float]:
    """A time with no unit is passed over: a wrong guess would be out by a thousand."""
    for key, value in pairs:
        if match := _EXPOSURE.fullmatch(key):
            unit = match[1].strip("()[] ") or _NUMBER.sub("", value).strip()
            unit = "ms" if program == "Wasatch ENLIGHTEN" and not match[1] else unit
            if unit in _SECONDS and (times := _numbers(value, delimiter)):
                return [_SECONDS[unit] * each for each in times]
    return []
