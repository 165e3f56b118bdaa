"""Maps as an ImageJ stack: a channel an output."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Singles
from ramand.base.atomic import replacing
from ramand.export.maps import Maps
from ramand.export.results import ScanResults

# A TIFF's resolution is a ratio of 32-bit integers.
_MAX_STEP = 1e9


def write_tiff(path: Path, results: ScanResults) -> None:
    import tifffile

    maps = Maps.for_image(results)
    grid, labels = maps.grid, [each.label for each in results.outputs]
    metadata: dict[str, Any] = {"axes": "ZCYXS", "mode": "grayscale", "Labels": labels * grid.depth}
    resolution = None
    if grid.by_position and all(1 / _MAX_STEP < step < _MAX_STEP for step in (grid.dx, grid.dy)):
        resolution = 1 / grid.dx, 1 / grid.dy
        # ImageJ keeps a scale only with a unit, and this is its word for an unknown one.
        across, down = (_escaped(each or "unit") for each in (grid.x_unit, grid.y_unit))
        metadata |= {"unit": across, "yunit": down}
        metadata |= {"xorigin": 0.5 - grid.x0 / grid.dx, "yorigin": 0.5 - grid.y0 / grid.dy}
    if grid.depth > 1:
        metadata |= {"spacing": abs(grid.dz), "zorigin": -grid.z0 / grid.dz}
    stacks = (each.astype(np.float32) for each in maps.of("value"))
    # ImageJ wants all the channels of a layer together.
    planes = (each[0] for each in stacks) if grid.depth == 1 else _by_layer(stacks)
    with replacing(path) as partial, np.errstate(over="ignore"):
        tifffile.imwrite(
            partial,
            planes,
            # Without the axis of samples, a map one cell wide would be written on its side.
            shape=(grid.depth, len(labels), grid.height, grid.width, 1),
            dtype=np.float32,
            imagej=True,
            resolution=resolution,
            metadata=metadata,
        )


def _by_layer(stacks: Iterable[Singles]) -> Iterator[Singles]:
    for layer in zip(*stacks, strict=True):
        yield from layer


def _escaped(unit: str) -> str:
    """ImageJ's header is ASCII lines of key=value, in which it reads Java's escapes."""
    return re.sub(r"[^A-Za-z0-9 ]", lambda match: f"\\u{min(ord(match[0]), 0xFFFD):04X}", unit)
