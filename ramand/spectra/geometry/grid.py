"""A sender's geometry as a grid of cells."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ramand.base.arrays import Floats, Indices

MAX_CELLS = 1 << 24
"""4096 by 4096. Whoever holds a map allocates it on a sender's word."""

_MAX_LENGTH = 1e30
# In cells. Steps any finer are lost in the rounding of the positions themselves.
_MAX_OFFSET = 1e12
_PULL_BACK_JITTER_TURNS = 0.25

Positions = ArrayLike | Sequence[float | None] | None
"""Numbers; one that is missing is None or NaN. None alone stands for all."""


@dataclass(frozen=True)
class Grid:
    """`height` rows of `width` cells. x rises to the right and y rises downward.

    Cell (row, column) is centred on (x0 + column * dx, y0 + row * dy), and its flat index is
    row * width + column.
    """

    kind: Literal["raster", "helical"]
    width: int
    height: int
    unit: str = ""
    """Of the frames' lengths."""
    x0: float = 0.0
    y0: float = 0.0
    dx: float = 1.0
    dy: float = 1.0
    by_position: bool = False
    """Otherwise the four numbers above count cells, and only `seq` places a frame."""
    snake: bool = False
    by_column: bool = False
    leftward: bool = False
    upward: bool = False
    by_order: bool = False
    """The four numbers are true lengths, but only `seq` places a frame."""
    angle: float = 0.0
    """Degrees from the stage's x to the map's, toward the stage's y."""
    depth: int = 1
    """A volume is this many maps, at z0 + layer * dz."""
    z0: float = 0.0
    dz: float = 1.0

    @property
    def wraps(self) -> bool:
        """Whether the last column is next to the first."""
        return self.kind == "helical"

    @property
    def x(self) -> Floats:
        """(width,) the centres of the columns."""
        return self.x0 + self.dx * np.arange(self.width, dtype=np.float64)

    @property
    def y(self) -> Floats:
        """(height,) the centres of the rows."""
        return self.y0 + self.dy * np.arange(self.height, dtype=np.float64)

    @property
    def z(self) -> Floats:
        """(depth,)"""
        return self.z0 + self.dz * np.arange(self.depth, dtype=np.float64)

    @property
    def x_unit(self) -> str:
        return "degree" if self.wraps else self.y_unit

    @property
    def y_unit(self) -> str:
        return self.unit if self.by_position else ""

    @property
    def x_label(self) -> str:
        name = "angle" if self.wraps else "x" if self.by_position else "column"
        return _label(name + f", turned {self.angle:.3g}°" * bool(self.angle), self.x_unit)

    @property
    def y_label(self) -> str:
        name = "pull-back" if self.wraps else "y" if self.by_position else "row"
        return _label(name, self.y_unit)

    @property
    def z_label(self) -> str:
        return _label("z", self.unit)

    def on_stage(self, x: float, y: float) -> tuple[float, float]:
        """The stage's position at a point of the map."""
        cos, sin = math.cos(math.radians(self.angle)), math.sin(math.radians(self.angle))
        return x * cos - y * sin, x * sin + y * cos

    def layers(self, seq: ArrayLike, z: Positions = None) -> Indices:
        """(n,) each frame's layer, or -1 if it is outside the volume."""
        layer = np.asarray(seq, np.float64) // (self.width * self.height) * (self.depth > 1)
        if z is not None and self.depth > 1:
            with np.errstate(over="ignore", invalid="ignore"):
                by_z = np.rint((np.asarray(z, np.float64) - self.z0) / self.dz)
            layer = np.where(np.isnan(by_z), layer, by_z)
        return np.where((layer >= 0) & (layer < self.depth), layer, -1).astype(np.int64)

    def voxels(self, seq: ArrayLike, x: Positions, y: Positions, z: Positions) -> Indices:
        """(n,) each frame's flat index in (depth, height, width), or -1."""
        cells, layers = self.cells(seq, x, y), self.layers(seq, z)
        return np.where((cells < 0) | (layers < 0), -1, layers * self.width * self.height + cells)

    def cells(self, seq: ArrayLike, x: Positions = None, y: Positions = None) -> Indices:
        """(n,) each frame's flat index, or -1 if it is off the map.

        A frame's cell depends on no other frame, so a scan can be placed in blocks of any size.
        """
        # A position may be anything finite; one that overflows compares as outside.
        with np.errstate(over="ignore", invalid="ignore"):
            column, row = self._by_seq(np.asarray(seq, np.float64))
            if self.by_position and not self.by_order and x is not None and y is not None:
                x, y = np.asarray(x, np.float64), np.asarray(y, np.float64)
                across, down = np.rint((x - self.x0) / self.dx), (y - self.y0) / self.dy
                if self.wraps:
                    across %= self.width
                    down = self._turn(down, row)
                placed = ~(np.isnan(x) | np.isnan(y))
                column, row = np.where(placed, across, column), np.where(placed, np.rint(down), row)
            inside = (column >= 0) & (column < self.width) & (row >= 0) & (row < self.height)
            return np.where(inside, row * self.width + column, -1).astype(np.int64)

    def _by_seq(self, seq: Floats) -> tuple[Floats, Floats]:
        length = self.height if self.by_column else self.width
        line, along = np.divmod(seq % (self.width * self.height) if self.depth > 1 else seq, length)
        if self.snake:
            along = np.where(line % 2, length - 1 - along, along)
        column, row = (line, along) if self.by_column else (along, line)
        return (
            self.width - 1 - column if self.leftward else column,
            self.height - 1 - row if self.upward else row,
        )

    def _turn(self, down: Floats, by_seq: Floats) -> Floats:
        """A helix crosses every border between rows, where jitter alone would choose the side."""
        agrees = abs(down - by_seq) < 0.5 + _PULL_BACK_JITTER_TURNS
        # Half a frame keeps one that is exactly on a border in the turn that it begins.
        return np.where(agrees, by_seq, down + 0.5 / self.width)


def grid_of(geometry: object) -> Grid | None:
    """None for a geometry that is free-hand, absent, malformed or too large. Never raises."""
    if not isinstance(geometry, dict):
        return None
    try:
        match geometry.get("kind"):
            case "raster":
                grid = _raster(geometry)
            case "helical":
                grid = _helix(geometry)
            case _:
                return None
    except ValueError:
        return None
    return grid if grid.width * grid.height * grid.depth <= MAX_CELLS else None


def _raster(geometry: dict[str, Any]) -> Grid:
    width, height = _count(geometry.get("width")), _count(geometry.get("height"))
    snake, by_column = _switch(geometry.get("snake")), _switch(geometry.get("by_column"))
    grid = Grid("raster", width, height, _unit(geometry), snake=snake, by_column=by_column)
    if geometry.get("depth") is not None:
        z0, dz = _number(geometry.get("z0", 0.0)), _number(geometry.get("dz", 1.0))
        if abs(dz) < 1 / _MAX_LENGTH:
            raise ValueError("the step is too small")
        grid = replace(grid, depth=_count(geometry["depth"]), z0=z0, dz=dz)
    placement = [geometry.get(key) for key in ("x0", "y0", "dx", "dy")]
    if None in placement:
        return grid
    x0, y0, dx, dy = map(_number, placement)
    # A line scan has no step across itself, and its sender may well say 0.
    dx, dy = dx or (width == 1) * (abs(dy) or 1.0), dy or (height == 1) * (abs(dx) or 1.0)
    if min(abs(dx), abs(dy)) < 1 / _MAX_LENGTH or max(abs(x0 / dx), abs(y0 / dy)) > _MAX_OFFSET:
        raise ValueError("the step is too small")
    angle = _number(geometry.get("angle") or 0.0)
    return replace(
        grid,
        x0=min(x0, x0 + dx * (width - 1)),
        y0=min(y0, y0 + dy * (height - 1)),
        dx=abs(dx),
        dy=abs(dy),
        by_position=True,
        leftward=dx < 0,
        upward=dy < 0,
        by_order=_switch(geometry.get("by_order")) or bool(angle),
        angle=angle,
    )


def _helix(geometry: dict[str, Any]) -> Grid:
    width, height = _count(geometry.get("per_turn")), _count(geometry.get("turns"))
    if (pitch := _number(geometry.get("pitch"))) < 1 / _MAX_LENGTH:
        raise ValueError("the pitch is not positive")
    unit = _unit(geometry)
    return Grid("helical", width, height, unit, 0.0, pitch / 2, 360 / width, pitch, True)


def _number(value: object) -> float:
    if isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < _MAX_LENGTH:
        return float(value)
    raise ValueError("not a number")


def _count(value: object) -> int:
    """Some languages have only floats."""
    if (number := _number(value)) >= 1 and number.is_integer():
        return int(number)
    raise ValueError("not a count")


def _switch(value: object) -> bool:
    if value in (None, False, True):
        return bool(value)
    raise ValueError("not true or false")


def _unit(geometry: dict[str, Any]) -> str:
    return unit if isinstance(unit := geometry.get("unit"), str) else ""


def _label(name: str, unit: str) -> str:
    return f"{name} ({unit})" if unit else name
