"""How a grid is drawn: as a map, a stack of maps, or a section into the depth."""

from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Counts, Indices
from ramand.spectra.geometry.grid import Grid


@dataclass(frozen=True)
class Picture:
    grid: Grid
    """As drawn. A section's rows are its depths."""
    x_label: str
    y_label: str
    scanned: Grid

    @classmethod
    def of(cls, grid: Grid) -> "Picture":
        if grid.depth == 1 or 1 not in (grid.width, grid.height):
            return cls(grid, grid.x_label, grid.y_label, grid)
        drawn = replace(grid, height=grid.depth, y0=grid.z.min(), dy=abs(grid.dz), depth=1)
        if grid.width > 1:
            return cls(drawn, grid.x_label, grid.z_label, grid)
        drawn = replace(drawn, width=grid.height, x0=grid.y0, dx=grid.dy)
        return cls(drawn, grid.y_label, grid.z_label, grid)

    @property
    def is_section(self) -> bool:
        return self.grid.depth != self.scanned.depth

    def cells(self, voxels: Indices, layer: int) -> Indices:
        """Where in one layer's picture the grid's voxels are, or -1."""
        width, height = self.grid.width, self.grid.height
        if self.is_section and self.scanned.dz < 0:
            row, column = np.divmod(voxels, width)
            voxels = np.where(voxels < 0, -1, (height - 1 - row) * width + column)
        cells = voxels - min(layer, self.grid.depth - 1) * width * height
        return np.where((cells >= 0) & (cells < width * height), cells, -1)

    def layers(self, values: Counts) -> Counts:
        """From the scanned grid's (depth, height, width) to the drawn one's."""
        if self.is_section and self.scanned.dz < 0:
            values = values[::-1]
        return values.reshape(self.grid.depth, self.grid.height, self.grid.width)
