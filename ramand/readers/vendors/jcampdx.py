"""JCAMP-DX. The `jcamp` library is not used, since it expands repeat counts wrongly."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.axes import on_first_axis
from ramand.readers.dates import read_stamp
from ramand.readers.encoding import open_decoded
from ramand.readers.options import Options, choose
from ramand.readers.settings import Settings
from ramand.readers.text.headings import axis_unit
from ramand.readers.times import joined_stamp
from ramand.readers.units import as_kind, refuse_other_kinds
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.types import SpectraFile

_MOST_POINTS = 1 << 20
_PLAIN = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]\d{1,3}(?!\d))?"
_TOKEN = re.compile(rf"{_PLAIN}|[@%A-Za-s]\d*\.?\d*|\?")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[Ee][-+]?\d+)?|\?")
# A letter stands for a sign and a first digit: of a value, a difference, or a count of repeats.
_VALUES = dict(zip("ihgfedcba@ABCDEFGHI", range(-9, 10), strict=True))
_DIFFERENCES = dict(zip("rqponmlkj%JKLMNOPQR", range(-9, 10), strict=True))
_REPEATS = dict(zip("STUVWXYZs", range(1, 10), strict=True))
_STAGE = re.compile(r"(processed|dark|reference|raw|sample) spectrum$", re.IGNORECASE)

_Block = dict[str, str]


@contextmanager
def open_jcamp(path: Path, options: Options) -> Iterator[SpectraFile]:
    with open_decoded(path, options.encoding) as lines:
        blocks = list(_blocks(lines))
    for block in blocks:
        refuse_other_kinds(block.get("DATATYPE", ""))
    if not (blocks := [each for each in blocks if each.keys() & {"XYDATA", "XYPOINTS"}]):
        raise InputError("it has no XYDATA or XYPOINTS. Export the spectrum, not its peaks.")
    blocks, is_subtracted = _chosen(blocks, options)
    with reporting_damage("JCAMP-DX"):
        axes, counts = zip(*map(_points, blocks), strict=True)
    stated = blocks[0].get("XUNITS", "")
    if not (unit := axis_unit(stated)) and stated and options.axis is None:
        raise InputError(f"its axis is in {stated}. If that is wrong, add #axis=cm-1 to the path.")
    file = replace(
        on_first_axis(axes, counts),
        stamps=tuple(map(_stamp, blocks)),
        names=tuple(block.get("TITLE", "") for block in blocks),
        corrected=is_subtracted,
        axis_unit=unit,
        format="JCAMP-DX",
        is_picked=True,
    )
    # The format has no labels of its own for these, and writers add theirs after a dollar sign.
    private = [line for line in blocks[0].get("$", "").splitlines() if len(blocks) == 1]
    file = replace(Settings.of(private).applied_to(file), names=file.names)
    yield as_kind(file, f"{blocks[0].get('DATATYPE', '')} {blocks[0].get('YUNITS', '')}")


def _stamp(block: _Block) -> str:
    """The format's dates have the year first, though not every writer's do."""
    date, clock = block.get("LONGDATE") or block.get("DATE", ""), block.get("TIME", "")
    if re.fullmatch(r"\d\d/ ?\d\d?/ ?\d\d?", date) and (day := read_stamp(date, "ymd")):
        date = str(np.datetime64(int(day.seconds), "s"))[:10]
    return joined_stamp(date, clock) if clock and ":" not in date else date


def _blocks(lines: Iterator[str]) -> Iterator[_Block]:
    """Each has its values by label, without the spaces and marks that the format ignores."""
    block: dict[str, list[str]] = {}
    value: list[str] = []
    for whole in [*lines, "##TITLE="]:
        line = whole.partition("$$")[0].replace("\x1a", "").strip()
        if not line.startswith("##"):
            value.append(line)
            continue
        label, _, first = line[2:].partition("=")
        if (label := re.sub(r"[-/_ ]", "", label).upper()) == "TITLE":
            yield {key: "\n".join(each).strip() for key, each in block.items()}
            block = {}
        if label.startswith("$"):
            value = []
            block.setdefault("$", []).append(line[3:])
        else:
            value = block[label] = [first]


def _chosen(blocks: list[_Block], options: Options) -> tuple[list[_Block], bool]:
    """Of the stages of one measurement, the processed; and whether a dark went into that."""
    stages = [m[1].lower() if (m := _STAGE.search(b.get("TITLE", ""))) else "" for b in blocks]
    wanted = (options.column or "").lower()
    if not wanted and len(set(stages) - {""}) > 1:
        if "processed" not in stages:
            raise InputError("its blocks are stages of one measurement. Pick one, as in #column=1.")
        wanted = "processed"
    named = [
        block
        for block, stage in zip(blocks, stages, strict=True)
        if wanted in ("", stage, block.get("TITLE", "").lower())
    ]
    return named or [choose(blocks, "spectra", options)], wanted == "processed" and "dark" in stages


def _points(block: _Block) -> tuple[Floats, Floats]:
    def number(label: str, default: float = np.nan) -> float:
        return float(block[label].split()[0].replace(",", ".")) if block.get(label) else default

    form, _, data = (block.get("XYDATA") or block["XYPOINTS"]).partition("\n")
    # A comma between digits is a decimal mark if nothing has a point and other marks separate.
    if "." not in data and re.search(r"\d,\d+[,;]?[ \t]+[-+]?\d+,\d+[,;]?[ \t]*$", data, re.M):
        is_pairs = "XY.." in form.upper() and not re.search(r"\d,\d+,|,\d+;? ", data)
        data = data if is_pairs and "\t" not in data else re.sub(r"(?<=\d),(?=\d)", ".", data)
    if "XY.." in form.upper():
        tokens = ["nan" if each == "?" else each for each in _NUMBER.findall(data)]
        axis, counts = np.array(tokens, np.float64).reshape(-1, 2).T
        axis = axis * number("XFACTOR", 1)
    else:
        counts = np.array(_ordinates(data))
        axis = np.linspace(number("FIRSTX"), number("LASTX"), len(counts))
    if len(counts) != (stated := number("NPOINTS", len(counts))):
        raise InputError(f"it has {len(counts)} values of {stated:.0f}. Export it again.")
    return axis, counts * number("YFACTOR", 1)


def _ordinates(data: str) -> list[float]:
    values: list[float] = []
    step: float | None = None
    is_packed = re.search(r"[@%A-DF-Za-df-s]|[Ee](?![-+]?\d{1,3}\b)", data)
    for line in data.splitlines():
        tokens = (_TOKEN if is_packed else _NUMBER).findall(line)[1:]
        # After a line that ends in a difference, the next begins by repeating its last value.
        if step is not None and tokens:
            if abs(_number(tokens.pop(0), _VALUES) - values[-1]) > 1e-6 * (1 + abs(values[-1])):
                if not tokens:  # some writers end with a dummy
                    continue
                raise InputError("its values fail the format's own check. Export it again.")
            step = None
        for token in tokens:
            if token[0] in _REPEATS:
                more = int(_number(token, _REPEATS)) - 1
                if len(values) + more > _MOST_POINTS:
                    raise InputError(
                        f"it expands to over {_MOST_POINTS} points, which is the limit."
                    )
                values += (values[-1] + (step or 0) * np.arange(1, more + 1)).tolist()
            elif token[0] in _DIFFERENCES:
                values.append(values[-1] + (step := _number(token, _DIFFERENCES)))
            else:
                step = None
                values.append(_number(token, _VALUES))
    return values


def _number(token: str, letters: dict[str, int]) -> float:
    if token[0] in letters:
        return float(f"{letters[token[0]]}{token[1:]}")
    return np.nan if token == "?" else float(token)
