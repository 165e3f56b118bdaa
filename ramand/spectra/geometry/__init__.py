"""Where a scan's frames lie on a map. docs/geometry.md defines the geometries."""

from ramand.spectra.geometry.grid import MAX_CELLS, Grid, grid_of
from ramand.spectra.geometry.positions import describe_positions, geometry_of, why_no_map

__all__ = ["MAX_CELLS", "Grid", "describe_positions", "geometry_of", "grid_of", "why_no_map"]
