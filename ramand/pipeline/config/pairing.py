"""Which row of a table of known values belongs to each spectrum."""

import logging
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Indices
from ramand.base.errors import InputError
from ramand.readers.paths import without_suffix

log = logging.getLogger(__name__)

Words = tuple[str, ...]

_WORD = re.compile(r"\d+(?:[.,]\d+)+|\d+|[^\W\d_]+")
_REPLICATE = ("r", "rep", "replicate", "repeat", "scan", "run")
_MOST_NAMED = 5


class NameColumn(NamedTuple):
    heading: str
    cells: Sequence[str]
    is_declared: bool
    """Whether its heading says that it holds names. Another may hold one by chance."""


def folded(name: str) -> str:
    """In one case and one form: macOS stores an accent apart from its letter."""
    return unicodedata.normalize("NFKC", name).casefold()


def words_of(name: str) -> Words:
    """Without what differs between a table and a folder: case, separators, path and suffix."""
    if (stem := without_suffix(name)) != name:
        name = re.split(r"[/\\]", stem)[-1]
    return tuple(
        each.lstrip("0") or "0" if each.isdecimal() else each
        for each in _WORD.findall(folded(name))
    )


def without_last(words: Words) -> Words:
    """What the replicates T3_1, T3-rep2 and T3c have in common."""
    return words[: -2 if len(words) > 2 and words[-2] in _REPLICATE else -1]


def pair(
    count: int,
    names: Sequence[str] | None,
    columns: Sequence[NameColumn],
    contents: Sequence[Hashable],
) -> tuple[Indices, NameColumn | None]:
    """The row of each of `count` spectra, and the column that has their `names`, if one does.

    `contents` is equal for rows that say the same.
    """
    if names is not None and columns:
        column, found = max(((each, _found(names, each.cells)) for each in columns), key=_merit)
        if _merit((column, found))[0] and (all(found) or not _only_count(names)):
            return _by_name(names, column, found, contents), column
        declared = [each for each in columns if each.is_declared]
        for column in declared:
            if (rows := _by_what_differs(names, column)) is not None:
                return rows, column
        coded = [each for each in columns if _are_codes(each.cells) and not _only_count(names)]
        if count > 1 and (declared or coded):
            log.warning(
                "the table's names (%s) are not the spectra's (%s), so its rows are taken in the "
                "spectra's order",
                *(_listed(each, 2) for each in ((declared or coded)[0].cells, names)),
            )
    replicates, spare = divmod(count, len(contents))
    if spare or not replicates:
        raise InputError(
            f"it has {len(contents)} rows for {count} spectra. Give a row for each spectrum, in "
            "their order, or for each sample if all have the same number of spectra."
        )
    return np.arange(len(contents)).repeat(replicates), None


def _are_codes(cells: Sequence[str]) -> bool:
    """Such as O-1 and O-2, which name their rows whatever the heading."""
    return len(set(cells)) == len(cells) and all(re.search(r"\d", cell) for cell in cells)


def _only_count(names: Sequence[str]) -> bool:
    """Spectra 1 to 12 may well be of samples 1 to 4."""
    words = [words_of(name) for name in names]
    return any(words == [(str(n),) for n in range(first, first + len(names))] for first in (0, 1))


def _found(names: Sequence[str], cells: Sequence[str]) -> list[tuple[int, ...]]:
    """The rows that name each spectrum: exactly, else by its words, else as a replicate."""
    exact, loose = _places(cells), _places(map(words_of, cells))
    found = [exact.get(name) or loose.get(words_of(name) or None, ()) for name in names]
    # Beside a spectrum "urea", "urea_10" is more likely another sample than its replicate.
    taken = {row for rows in found for row in rows}
    free = {words: rows for words, rows in loose.items() if taken.isdisjoint(rows)}
    return [
        rows or next((free[stem] for stem in _stems(words_of(name)) if stem in free), ())
        for name, rows in zip(names, found, strict=True)
    ]


def _stems(words: Words) -> Iterator[Words]:
    while len(words) > 1 and words[-1].isdecimal():
        yield words[:-1]
        yield (words := without_last(words))


def _places(keys: Iterable[Hashable]) -> dict[Hashable, tuple[int, ...]]:
    places = defaultdict(list)
    for place, key in enumerate(keys):
        places[key].append(place)
    return {key: tuple(each) for key, each in places.items()}


def _merit(candidate: tuple[NameColumn, list[tuple[int, ...]]]) -> tuple[int, int]:
    """How many spectra a column names, and how many of them it tells apart."""
    column, found = candidate
    named = sum(map(bool, found))
    return named * (column.is_declared or 2 * named > len(found)), len(set(found))


def _by_name(
    names: Sequence[str],
    column: NameColumn,
    found: list[tuple[int, ...]],
    contents: Sequence[Hashable],
) -> Indices:
    sharing = Counter(found)
    used = {row for rows in sharing for row in rows}
    unused = [cell for row, cell in enumerate(column.cells) if row not in used]
    if missing := [name for name, rows in zip(names, found, strict=True) if not rows]:
        spare = f", and no spectrum is named {_listed(unused)}" * bool(unused)
        raise InputError(
            f"its column {column.heading!r} names some of the spectra, but not {_listed(missing)}"
            f"{spare}. Give each a row under its name, or remove the column to pair them by order."
        )
    if unused:
        log.warning("no spectrum is named %s, so the table's row is left out", _listed(unused))
    unequal = [rows for rows in sharing if len({contents[row] for row in rows}) > 1]
    if unsure := [rows for rows in unequal if len(rows) != sharing[rows]]:
        raise InputError(
            f"its column {column.heading!r} has {_listed(column.cells[r[0]] for r in unsure)} in "
            "several rows, with different values. Give each spectrum one row."
        )
    if repeated := [rows for rows in sharing if rows in unequal or 1 < len(rows) != sharing[rows]]:
        log.warning(
            "the table has several rows of %s, which are taken in the order of their spectra",
            _listed(column.cells[rows[0]] for rows in repeated),
        )
    paired = np.empty(len(names), np.int64)
    for rows, spectra in _places(found).items():
        assert isinstance(rows, tuple)
        paired[list(spectra)] = np.resize(rows, len(spectra))
    return paired


def _by_what_differs(names: Sequence[str], column: NameColumn) -> Indices | None:
    """Files often have a date or a setting round the sample's name. Numbers alone are no names,
    since files are also numbered as they are measured."""
    own, cells = (_cores([words_of(each) for each in texts]) for texts in (names, column.cells))
    if all(each.isdecimal() for each in (*own, *cells)):
        return None
    found = _found(own, cells)
    if any(len(rows) != 1 for rows in found) or len(set(found)) < len(cells):
        return None
    return np.array(found, np.int64)[:, 0]


def _cores(names: list[Words]) -> list[str]:
    """Without the words that all begin or end with."""
    for end, rest in (0, slice(1, None)), (-1, slice(-1)):
        while min(map(len, names)) > 1 and len({each[end] for each in names}) == 1:
            names = [each[rest] for each in names]
    return [" ".join(each) for each in names]


def _listed(names: Iterable[str], most: int = _MOST_NAMED) -> str:
    distinct = list(dict.fromkeys(names))
    more = f" and {len(distinct) - most} more" * (len(distinct) > most)
    return ", ".join(map(repr, distinct[:most])) + more
