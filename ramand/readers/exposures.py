"""The value of a setting that states an exposure, of which every word and number must be read."""

import re

from ramand.readers.dates import DAY_S
from ramand.readers.quantities import seconds_in

NUMBER = re.compile(r"[-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?")
_TERM = re.compile(rf"({NUMBER.pattern})[\s,;]*[(\[]?([^\W\d]*)\.?[)\]]?\s*")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,])\d{3}")
_NEXT_SETTING = re.compile(r"[,;\t]\s*[^\W\d][^,;\t]*[:=].*")
# Such as the spectrometer's serial number.
_REMARK = re.compile(r"\s\((?!x ?\d)[^\W\d][^()]*\)$")


class NoUnitError(ValueError):
    """A guess would be out by a thousand."""


def read_exposures(value: str, unit: str, usual: str, delimiter: str, decimal: str) -> list[float]:
    """In seconds, one for each cell. `unit` is the key's, and `usual` the program's.

    Raises:
        ValueError: a part of it is not accounted for.
    """
    value = _NEXT_SETTING.sub("", value)
    value = _REMARK.sub(lambda remark: remark[0] if seconds_in(remark[0]) else "", value)
    cells = value.split(delimiter)
    if delimiter == " " and len(set(cells)) > 1:
        cells = [value]
    cells = [text for cell in cells if (text := cell.strip(' \t"'))]
    if len(cells) > 1 and seconds_in(cells[-1]):
        cells = [f"{cell} {cells[-1]}" for cell in cells[:-1]]
    terms = [_terms(cell, decimal) for cell in cells]
    if len({bool(each[0][1]) for each in terms}) > 1:  # a decimal comma has parted one number
        raise ValueError
    seconds = [_seconds(each, unit, usual) for each in terms]
    if max(seconds) > DAY_S:  # rather a moment than a length
        raise ValueError
    return seconds


def _terms(cell: str, decimal: str) -> list[tuple[float, str]]:
    """Each number and the word after it, as in `1 min 30 s`."""
    terms = _TERM.findall(cell)
    marks = {match[1] for number, _ in terms if (match := _GROUPED.fullmatch(number))}
    if not terms or _TERM.sub("", cell) or marks - {decimal}:
        raise ValueError
    return [(float(number.replace(",", ".")), word) for number, word in terms]


def _seconds(terms: list[tuple[float, str]], unit: str, usual: str) -> float:
    if len(terms) > 1:
        scales = [seconds_in(word) or 0 for _, word in terms]
        if not all(scales) or scales != sorted(set(scales), reverse=True):
            raise ValueError
        return sum(number * scale for (number, _), scale in zip(terms, scales, strict=True))
    ((number, word),) = terms
    if (scale := seconds_in(unit or word or usual)) is None:
        raise NoUnitError
    if word and seconds_in(word) != scale:
        raise ValueError
    return number * scale
