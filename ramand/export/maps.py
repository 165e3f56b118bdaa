"""Results laid out on the scan's grid."""

import logging
from array import array
from collections.abc import Iterator, Sequence

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError
from ramand.export.table import Table
from ramand.protocol.events import depths
from ramand.protocol.rows import Rows
from ramand.recording.reader import Recording
from ramand.spectra.geometry import MAX_CELLS, Grid, describe_positions, grid_of, why_no_map

log = logging.getLogger(__name__)

# The maps of a large library on a large grid take several passes, and not all the memory.
_CELLS_AT_ONCE = 1 << 24


class Maps:
    """Each is (depth, height, width), NaN where there is no result. A cell shows its last frame."""

    def __init__(self, table: Table, grid: Grid, first_seq: int = 0) -> None:
        self._table, self.grid, self._first_seq = table, grid, first_seq
        self.flags = np.full((grid.depth, grid.height, grid.width), -1, np.int64)
        """-1 where there is no result."""
        outside = 0
        for rows, _ in table.blocks():
            cells = self._cells(rows)
            self.flags.flat[cells[cells >= 0]] = rows.result.flags[cells >= 0]
            outside += int(np.count_nonzero(cells < 0))
        if outside:
            log.warning("%d frames lie outside the scan's geometry, and are on no map", outside)

    @classmethod
    def on_grid(cls, table: Table) -> "Maps | None":
        """On the stated geometry, else on the raster that the positions show, else None."""
        geometry = table.start.geometry
        grid = grid_of(geometry)
        if grid is None and table.recording and (geometry or {}).get("kind") != "freehand":
            grid = _grid_of_positions(table.recording)
        return None if grid is None else cls(table, grid)

    @classmethod
    def for_image(cls, table: Table) -> "Maps":
        """A scan with no grid is one row, in order of `seq`."""
        require_results(table)
        if maps := cls.on_grid(table):
            return maps
        first, width = table.span.start, table.span.stop - table.span.start
        if width > MAX_CELLS:
            raise InputError(
                f"the scan has no grid, and {width} frames are too many for one row of an image. "
                "Write a .csv or an .h5 instead."
            )
        return cls(table, Grid("raster", width, 1, x0=first), first)

    def of(self, field: str, wanted: Sequence[int] | None = None) -> Iterator[Floats]:
        """A field of the results, for the components at the places `wanted`, or for all."""
        wanted = range(len(self._table.components)) if wanted is None else wanted
        at_once = max(_CELLS_AT_ONCE // self.flags.size, 1)
        for first in range(0, len(wanted), at_once):
            yield from self._filled(field, wanted[first : first + at_once])

    def _cells(self, rows: Rows) -> Indices:
        return self.grid.voxels(np.array(rows.seq) - self._first_seq, rows.x, rows.y, rows.z)

    def _filled(self, field: str, wanted: Sequence[int]) -> Floats:
        maps = np.full((len(wanted), self.flags.size), np.nan)
        for rows, places in self._table.blocks():
            cells = self._cells(rows)
            values = self._table.widened(getattr(rows.result, field), places)
            maps[:, cells[cells >= 0]] = values[cells >= 0][:, wanted].T
        return maps.reshape(-1, *self.flags.shape)


def require_results(table: Table) -> None:
    if not table.count:
        raise InputError("there are no results to map. Export the raw frames as .h5 or .npz.")
    if not table.components:
        raise InputError("no component was found, so there is no map. Write a .csv instead.")


def _grid_of_positions(recording: Recording) -> Grid | None:
    """Those of the raw frames, among which shedding leaves no holes."""
    columns = [array("d") for _ in range(4)]
    for block in recording.frames():
        if None in block.x or None in block.y:
            return None
        for column, values in zip(
            columns, (block.x, block.y, depths(block), block.seq), strict=True
        ):
            column.frombytes(np.array(values, np.float64).tobytes())
    x, y, z, seq = map(np.asarray, columns)
    grid = grid_of(describe_positions(x, y, z, seq.astype(np.int64)))
    if grid is None and (note := why_no_map(x, y)):
        log.warning("%s", note)
    return grid
