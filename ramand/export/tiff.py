"""Maps as an ImageJ stack: a channel a component."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.atomic import replacing
from ramand.export.maps import Maps
from ramand.export.table import Table

# A TIFF's resolution is a ratio of 32-bit integers.
_MAX_STEP = 1e9


def write_tiff(path: Path, table: Table) -> None:
    import tifffile

    maps = Maps.for_image(table)
    grid, labels = maps.grid, [each.label for each in table.components]
    metadata: dict[str, Any] = {"axes": "CYXS", "mode": "grayscale", "Labels": labels}
    resolution = None
    if grid.y_unit and all(1 / _MAX_STEP < step < _MAX_STEP for step in (grid.dx, grid.dy)):
        resolution = 1 / grid.dx, 1 / grid.dy
        metadata |= {"unit": _escaped(grid.x_unit), "yunit": _escaped(grid.y_unit)}
        metadata |= {"xorigin": 0.5 - grid.x0 / grid.dx, "yorigin": 0.5 - grid.y0 / grid.dy}
    with replacing(path) as partial, np.errstate(over="ignore"):
        tifffile.imwrite(
            partial,
            (each.astype(np.float32) for each in maps.of("concentration")),
            # Without the axis of samples, a map one cell wide would be written on its side.
            shape=(len(labels), grid.height, grid.width, 1),
            dtype=np.float32,
            imagej=True,
            resolution=resolution,
            metadata=metadata,
        )


def _escaped(unit: str) -> str:
    """ImageJ's header is ASCII lines of key=value, in which it reads Java's escapes."""
    return re.sub(r"[^A-Za-z0-9 ]", lambda match: f"\\u{min(ord(match[0]), 0xFFFD):04X}", unit)
