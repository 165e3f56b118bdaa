"""Results laid out on the scan's grid."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError
from ramand.export.results import ScanResults
from ramand.protocol.rows import Rows
from ramand.scan.cells import Cells
from ramand.spectra.geometry import MAX_CELLS, Grid, grid_of

log = logging.getLogger(__name__)

# The maps of a large library on a large grid take several passes, and not all the memory.
_CELLS_AT_ONCE = 1 << 24


class Maps:
    """Each is (depth, height, width), NaN where there is no result."""

    def __init__(self, results: ScanResults, grid: Grid, first_seq: int = 0) -> None:
        self._results, self.grid, self._first_seq = results, grid, first_seq
        self._cells = Cells(grid)
        for rows in results.read():
            self._cells.add(np.array(rows.seq) - first_seq, rows.x, rows.y, rows.z)
        if outside := self._cells.outside:
            log.warning("%d frames lie outside the scan's geometry, and are on no map", outside)
        self.flags = np.full((grid.depth, grid.height, grid.width), -1, np.int64)
        """-1 where there is no result."""
        for rows in results.read():
            cells = self._showing(rows)
            self.flags.flat[cells[cells >= 0]] = rows.result.flags[cells >= 0]

    @classmethod
    def on_grid(cls, results: ScanResults) -> "Maps | None":
        grid = grid_of(results.geometry())
        return None if grid is None else cls(results, grid)

    @classmethod
    def for_image(cls, results: ScanResults) -> "Maps":
        """A scan with no grid is one row, in order of `seq`."""
        require_results(results)
        if maps := cls.on_grid(results):
            return maps
        first, width = results.span.start, results.span.stop - results.span.start
        if width > MAX_CELLS:
            raise InputError(
                f"the scan has no grid, and {width} frames are too many for one row of an image. "
                "Write a .csv or an .h5 instead."
            )
        return cls(results, Grid("raster", width, 1, x0=first), first)

    def of(self, field: str, wanted: Sequence[int] | None = None) -> Iterator[Floats]:
        """A field of `Readings`, for the outputs at the places `wanted`, or for all."""
        wanted = range(len(self._results.outputs)) if wanted is None else wanted
        at_once = max(_CELLS_AT_ONCE // self.flags.size, 1)
        for first in range(0, len(wanted), at_once):
            yield from self._filled(field, wanted[first : first + at_once])

    def _showing(self, rows: Rows) -> Indices:
        return self._cells.showing(np.array(rows.seq) - self._first_seq, rows.x, rows.y, rows.z)

    def _filled(self, field: str, wanted: Sequence[int]) -> Floats:
        maps = np.full((len(wanted), self.flags.size), np.nan)
        for rows, readings in self._results.blocks(wanted):
            cells = self._showing(rows)
            maps[:, cells[cells >= 0]] = getattr(readings, field)[cells >= 0].T
        return maps.reshape(-1, *self.flags.shape)


def require_results(results: ScanResults) -> None:
    if not results.count:
        raise InputError("there are no results to map. Export the raw frames as .h5 or .npz.")
    if not results.outputs:
        raise InputError("no component was found, so there is no map. Write a .csv instead.")
