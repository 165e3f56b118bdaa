"""Maps as a figure: a panel a component."""

import math
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.plotting import plot_file
from ramand.base.text import printable
from ramand.export.maps import Maps
from ramand.export.table import Component, Table
from ramand.spectra.geometry import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PANELS = 24
_NO_RESULT = "0.82"  # a grey, which viridis lacks
_PANEL_IN = 4.2
_SCREEN_ASPECT = 1.6
_MARGINS_IN = (2.1, 0.9)
# Beyond this a panel is stretched, since a true sliver would show nothing.
_MAX_ELONGATION = 5.0
_MAX_CHARACTERS = 48


def write_png(path: Path, table: Table) -> None:
    from matplotlib.patches import Patch

    maps, total = Maps.for_image(table), len(table.components)
    shown = sorted(sorted(range(total), key=lambda k: -table.detections[k])[:_MAX_PANELS])
    title = _short(table.start.scan)
    if len(shown) < total:
        title += f": the {len(shown)} most detected of {total} components"
    tallness = _tallness(maps.grid)
    width_in = _PANEL_IN / math.sqrt(max(tallness, 0.4))
    cell_in = width_in + _MARGINS_IN[0], width_in * tallness + _MARGINS_IN[1]
    lines = math.ceil(
        len(shown) / max(round(math.sqrt(_SCREEN_ASPECT * len(shown) * cell_in[1] / cell_in[0])), 1)
    )
    columns = math.ceil(len(shown) / lines)
    with (
        warnings.catch_warnings(),
        plot_file(path, columns * cell_in[0], lines * cell_in[1] + 0.7) as figure,
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the box drawn instead says it
        figure.set_layout_engine("compressed", w_pad=0.15, h_pad=0.08)
        figure.suptitle(title)
        has_holes = False
        for panel, (k, values) in enumerate(
            zip(shown, maps.of("concentration", shown), strict=True)
        ):
            axes = figure.add_subplot(lines, columns, panel + 1, box_aspect=tallness)
            _draw(axes, maps.grid, table.components[k], values)
            has_holes |= not np.isfinite(values).all()
        if has_holes:
            key = Patch(facecolor=_NO_RESULT, label="no result")
            figure.legend(handles=[key], loc="outside lower right", frameon=False)


def _tallness(grid: Grid) -> float:
    """Height over width. An angle and a length have no true proportion."""
    tallness = grid.height / grid.width * (1 if grid.wraps else grid.dy / grid.dx)
    return min(max(tallness, 1 / _MAX_ELONGATION), _MAX_ELONGATION)


def _draw(axes: "Axes", grid: Grid, component: Component, values: Floats) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    finite = values[np.isfinite(values)]
    low, high = finite.min(initial=0), finite.max(initial=0)
    left, top = grid.x0 - grid.dx / 2, grid.y0 - grid.dy / 2
    image = axes.imshow(
        values,
        cmap=colormaps["viridis"].with_extremes(bad=_NO_RESULT),
        vmin=low,
        vmax=high if high > low else 1,
        origin="upper",
        extent=(left, left + grid.width * grid.dx, top + grid.height * grid.dy, top),
        aspect="auto",
    )
    axes.set(title=_short(component.name), xlabel=_short(grid.x_label), ylabel=_short(grid.y_label))
    for axis, centres in ((axes.xaxis, grid.x), (axes.yaxis, grid.y)):
        if len(centres) == 1:
            axis.set_ticks(centres)
        elif not grid.by_position:
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    if grid.wraps and grid.width > 1:
        axes.xaxis.set_ticks(range(0, 360, 90))
    # An inset keeps the bar as tall as the map, whatever room the layout leaves around it.
    width = 0.035 * math.sqrt(max(_tallness(grid), 0.4))
    bar = axes.inset_axes((1 + width, 0, width, 1))
    axes.figure.colorbar(image, cax=bar, label=_short(component.unit) or "relative to reference")


def _short(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _MAX_CHARACTERS else f"{text[: _MAX_CHARACTERS - 1]}…"
