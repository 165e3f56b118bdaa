"""Settling what a file leaves open: by keyword, or on its path after a `#`."""

import codecs
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar

from ramand.base.errors import InputError
from ramand.readers.dates import ORDERS
from ramand.spectra.axis import is_laser_nm
from ramand.spectra.binning import RowRanges
from ramand.spectra.exposure import COMBINATIONS, MAX_ACCUMULATIONS, Combination

Part = TypeVar("Part")


class Keywords(TypedDict, total=False):
    laser_nm: float | None
    axis: str | None
    layout: str | None
    decimal: str | None
    encoding: str | None
    column: str | int | None
    sheet: str | None
    rows: RowRanges | None
    saturation: float | None
    accumulations: int | None
    counts: str | None
    dates: str | None


@dataclass(frozen=True)
class Options:
    """None leaves it to the file. docs/files.md describes each."""

    laser_nm: float | None = None
    axis: str | None = None
    layout: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    column: str | None = None
    sheet: str | None = None
    rows: RowRanges | None = None
    saturation: float | None = None
    accumulations: int | None = None
    counts: Combination | None = None
    dates: str | None = None


def settle(keywords: Keywords, written: str) -> Options:
    """`written` is what followed the `#` of a path. It is the more specific, so it wins."""
    options = Options()
    pairs = [each.partition("=")[::2] for each in re.split(r"[,#](?=\s*\w+\s*=)", written) if each]
    for name, value in [*keywords.items(), *((key.strip(), text.strip()) for key, text in pairs)]:
        if name not in _PARSERS:
            raise InputError(f"unknown option {name!r}. The options are {', '.join(_PARSERS)}.")
        parse, wanted = _PARSERS[name]
        try:
            if value is not None:
                options = replace(options, **{name: parse(value)})
        except (ValueError, TypeError, LookupError):
            raise InputError(f"the option {name} is {value!r}. Give {wanted}.") from None
    return options


def choose(parts: Sequence[Part], what: str, options: Options) -> Part:
    """The one of a file's parts that `column` numbers, where they cannot be read together."""
    number = options.column or "1" * (len(parts) == 1)
    if not (number.isdecimal() and 0 < int(number) <= len(parts)):
        raise InputError(
            f"it holds {len(parts)} {what}. Pick one by number, as in #column=1 after the path."
        )
    return parts[int(number) - 1]


def _number(is_sound: Callable[[float], bool]) -> Callable[[Any], float]:
    def parse(value: Any) -> float:
        if not is_sound(number := float(value)):
            raise ValueError
        return number

    return parse


def _one_of(*names: str, **meanings: str) -> Callable[[Any], str]:
    known = {name: name for name in (*names, *meanings.values())} | meanings
    return lambda value: known[str(value).lower()]


def _encoding(value: str) -> str:
    "".encode(value)  # refuses codecs that are not for text, such as zlib
    return codecs.lookup(value).name


def _layout(value: Any) -> str:
    text = str(value).lower()
    is_order = re.fullmatch("[xyzt]+", text) and len(set(text)) == len(text)
    if not (is_order or text in ("columns", "rows")):
        raise ValueError
    return text


def _accumulations(value: Any) -> int:
    return int(_number(lambda n: n.is_integer() and 1 <= n <= MAX_ACCUMULATIONS)(value))


def _rows(value: str | RowRanges) -> RowRanges:
    if isinstance(value, str):
        ends = [each.split("-", 1) for each in value.split("+")]
        value = [[int(each[0]), int(each[-1])] for each in ends]
    if not len(value) or not all(0 <= first <= last <= 65_535 for first, last in value):
        raise ValueError
    return value


_PARSERS: dict[str, tuple[Callable[[Any], Any], str]] = {
    "laser_nm": (_number(is_laser_nm), "the laser's wavelength in nm, such as 785"),
    "axis": (
        _one_of("cm-1", "nm", "pixel", "um", "angstrom", "absolute", ev="eV"),
        "cm-1, nm, pixel, um, angstrom, eV or absolute",
    ),
    "layout": (_layout, "columns, rows, or the order of x, y, z and t, such as yx"),
    "decimal": (_one_of(point=".", comma=","), "point or comma"),
    "encoding": (_encoding, "an encoding, such as cp1251 or shift_jis"),
    "column": (str, "a heading, or a number counted from 1"),
    "sheet": (str, "a sheet's name"),
    "rows": (_rows, "first and last rows counted from 0, such as 10-40 or 10-40+60-90"),
    "saturation": (_number(lambda counts: 0 < counts < math.inf), "a number of counts above 0"),
    "accumulations": (_accumulations, "how many readouts are in each spectrum, such as 5"),
    "counts": (_one_of(*COMBINATIONS), "summed, averaged or per_second"),
    "dates": (_one_of(*ORDERS), "dmy, mdy or ymd, for the order of day, month and year"),
}
