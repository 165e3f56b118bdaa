"""Spectra end to end, a row a pixel, as WiRE exports maps and series."""

from collections.abc import Iterator

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import Settings
from ramand.readers.text.headings import axis_unit
from ramand.readers.text.labels import with_labels
from ramand.readers.text.spill import SpilledNumbers
from ramand.spectra.stitching import could_be_axis
from ramand.spectra.types import SpectraFile

_MOST_PIXELS = 1 << 17
_ROWS_AT_ONCE = 1 << 17


def period(table: SpilledNumbers) -> int:
    """The pixels of a spectrum, if each row is a position, a shift and a count; else 0."""
    if not 3 <= table.width <= 6 or table.count < 4 or None in table.first.values[-2:]:
        return 0
    top = _coded(table, range(min(_MOST_PIXELS, table.count)))
    moves = np.flatnonzero((top[:, :-1] != top[0, :-1]).any(axis=1))
    again = np.flatnonzero(top[1:, -1] == top[0, -1]) + 1
    pixels = int(min([*moves[:1], *again[:1], len(top)]))
    is_whole = pixels == table.count or pixels in again
    return pixels if pixels > 1 and is_whole and could_be_axis(top[:pixels, -1]) else 0


def _coded(table: SpilledNumbers, rows: range) -> Floats:
    """All but the counts, with a number for each word that stands before the axis."""
    block = table.take(slice(rows.start, rows.stop), slice(-1))
    for column, texts in table.texts.items():
        if column < table.width - 2 and table.first.values[column] is None:
            block[:, column] = np.unique([texts.get(row, "") for row in rows], return_inverse=True)[
                1
            ]
    return block


def end_to_end(
    table: SpilledNumbers, pixels: int, settings: Settings, options: Options
) -> SpectraFile:
    table.require_numbers([n for n, value in enumerate(table.first.values) if value is not None])
    count, spare = divmod(table.count, pixels)
    axis, step = table.take(slice(pixels), -2), max(_ROWS_AT_ONCE // pixels, 1) * pixels
    places = []
    for first in range(0, count * pixels, step):
        block = _coded(table, range(first, min(first + step, count * pixels)))
        block = block.reshape(-1, pixels, table.width - 1)
        is_sound = (block[:, :, -1] == axis).all(1) & (block == block[:, :1])[..., :-1].all((1, 2))
        if not is_sound.all():
            raise InputError(
                f"spectrum {first // pixels + is_sound.argmin() + 1} has not one position and the "
                f"{pixels} shifts of the first. Export it again."
            )
        places.append(block[:, 0, :-1].copy())
    if spare:
        raise InputError(f"the last spectrum has {spare} of {pixels} values. Export it again.")
    place = np.concatenate(places)

    def read(size: int) -> Iterator[Floats]:
        for first in range(0, table.count, size * pixels):
            yield table.take(slice(first, first + size * pixels), -1).reshape(-1, pixels)

    remarks = ("the spectra are end to end, a row a pixel",)
    heading = table.heading if len(table.heading) == table.width else [""] * table.width
    file = SpectraFile(count, axis, read, axis_unit=axis_unit(heading[-2]), remarks=remarks)
    # WiRE scans along x first, and has written the two columns in both orders.
    usual = "xy" if count == 1 or place[0, 0] != place[1, 0] else "yx"
    beside, firsts = dict(enumerate(heading[:-2])), slice(0, None, pixels)
    return with_labels(file, table, beside, firsts, settings, options, usual)
