"""Which frame each cell of a map shows."""

import numpy as np
from numpy.typing import ArrayLike

from ramand.base.arrays import Indices
from ramand.spectra.geometry.grid import Grid, Positions


class Cells:
    """A cell shows its last frame by `seq`, in whatever order the frames are added."""

    def __init__(self, grid: Grid) -> None:
        self.grid = grid
        # One more than the `seq`, so that the memory of unvisited cells is never touched.
        self._shown = np.zeros(grid.depth * grid.height * grid.width, np.int64)
        self.outside = 0
        """How many frames fell in no cell."""

    def add(self, seq: ArrayLike, x: Positions, y: Positions, z: Positions) -> None:
        voxels = self.grid.voxels(seq, x, y, z)
        np.maximum.at(self._shown, voxels[voxels >= 0], np.asarray(seq)[voxels >= 0] + 1)
        self.outside += int(np.count_nonzero(voxels < 0))

    def showing(self, seq: ArrayLike, x: Positions, y: Positions, z: Positions) -> Indices:
        """Each frame's flat index in (depth, height, width), or -1 if no cell shows it."""
        voxels = self.grid.voxels(seq, x, y, z)
        return np.where(self._shown[voxels] == np.asarray(seq) + 1, voxels, -1)
