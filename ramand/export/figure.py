"""Results as a figure: a map or a trend for each component."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.plotting import plot_file
from ramand.base.text import printable
from ramand.export.maps import Maps, require_results
from ramand.export.series import Series, values_of
from ramand.export.table import Component, Table
from ramand.spectra.geometry import Grid

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PANELS, _MOST_DOTS = 24, 200
_NO_RESULT = "0.82"  # a grey, which viridis lacks
_PANEL_IN = 4.2
_SCREEN_ASPECT = 1.6
_MARGINS_IN = (2.1, 0.9)
# Beyond this a panel is stretched, since a true sliver would show nothing.
_MAX_ELONGATION = 5.0
_MAX_CHARACTERS = 48


@dataclass(frozen=True, eq=False)
class _Panel:
    title: str
    component: Component
    values: Floats
    limits: tuple[float, float]


def write_figure(path: Path, table: Table) -> None:
    require_results(table)
    total, maps = len(table.components), Maps.on_grid(table)
    shown = sorted(sorted(range(total), key=lambda k: -table.detections[k])[:_MAX_PANELS])
    title = _short(table.start.scan)
    if len(shown) < total:
        title += f": the {len(shown)} most detected of {total} components"
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the box drawn instead says it
        if maps is None:
            _write_trends(path, title, table, shown)
        else:
            _write_maps(path, title, maps.grid, list(_panels(table, maps, shown)))


def _write_trends(path: Path, title: str, table: Table, shown: list[int]) -> None:
    series, columns = Series.of(table), math.ceil(len(shown) / 6)
    lines = math.ceil(len(shown) / columns)
    values, errors = (values_of(table, field, shown) for field in ("concentration", "stderr"))
    with plot_file(path, 3 + 5 * columns, 0.9 + 1.7 * lines) as figure:
        figure.suptitle(title)
        for panel, (k, value, error) in enumerate(zip(shown, values, errors, strict=True)):
            axes, component = figure.add_subplot(lines, columns, panel + 1), table.components[k]
            band = value - 2 * error, value + 2 * error
            axes.fill_between(series.along, *band, alpha=0.3, linewidth=0, rasterized=True)
            axes.plot(series.along, value, marker="." * (len(value) <= _MOST_DOTS), linewidth=1)
            axes.set(title=_short(component.name), ylabel=_short(component.unit))
        figure.supxlabel(f"{series.label}; the band is two standard errors", fontsize="medium")


def _panels(table: Table, maps: Maps, shown: list[int]) -> Iterator[_Panel]:
    grid = maps.grid
    count = min(grid.depth, max(_MAX_PANELS // len(shown), 1))
    layers = ((np.arange(count) + 0.5) * grid.depth / count).astype(int)
    for k, values in zip(shown, maps.of("concentration", shown), strict=True):
        component, finite = table.components[k], values[np.isfinite(values)]
        panel = _Panel(
            component.name, component, values[0], (finite.min(initial=0), finite.max(initial=0))
        )
        if _is_section(grid):
            yield replace(panel, values=values.reshape(grid.depth, -1)[:: 1 if grid.dz > 0 else -1])
        elif grid.depth == 1:
            yield panel
        else:
            for layer in layers:
                title = f"{component.name}, z = {grid.z[layer]:.4g}"
                yield replace(panel, title=title, values=values[layer])


def _is_section(grid: Grid) -> bool:
    return grid.depth > 1 and 1 in (grid.width, grid.height)


def _write_maps(path: Path, title: str, grid: Grid, shown: list[_Panel]) -> None:
    from matplotlib.patches import Patch

    labels = grid.x_label, grid.y_label
    if _is_section(grid):
        labels = labels[grid.width == 1], grid.z_label
        if grid.width == 1:
            grid = replace(grid, width=grid.height, x0=grid.y0, dx=grid.dy)
        grid = replace(grid, height=grid.depth, y0=grid.z.min(), dy=abs(grid.dz))
    tallness = _tallness(grid)
    width_in = _PANEL_IN / math.sqrt(max(tallness, 0.4))
    cell_in = width_in + _MARGINS_IN[0], width_in * tallness + _MARGINS_IN[1]
    lines = math.ceil(
        len(shown) / max(round(math.sqrt(_SCREEN_ASPECT * len(shown) * cell_in[1] / cell_in[0])), 1)
    )
    columns = math.ceil(len(shown) / lines)
    with plot_file(path, columns * cell_in[0], lines * cell_in[1] + 0.7) as figure:
        figure.set_layout_engine("compressed", w_pad=0.15, h_pad=0.08)
        figure.suptitle(title)
        for place, panel in enumerate(shown):
            axes = figure.add_subplot(lines, columns, place + 1, box_aspect=tallness)
            axes.set(title=_short(panel.title), xlabel=_short(labels[0]), ylabel=_short(labels[1]))
            _draw(axes, grid, panel)
        if not all(np.isfinite(panel.values).all() for panel in shown):
            key = Patch(facecolor=_NO_RESULT, label="no result")
            figure.legend(handles=[key], loc="outside lower right", frameon=False)


def _tallness(grid: Grid) -> float:
    """Height over width. An angle and a length have no true proportion."""
    tallness = grid.height / grid.width * (1 if grid.wraps else grid.dy / grid.dx)
    return min(max(tallness, 1 / _MAX_ELONGATION), _MAX_ELONGATION)


def _draw(axes: "Axes", grid: Grid, panel: _Panel) -> None:
    from matplotlib import colormaps
    from matplotlib.ticker import MaxNLocator

    component, values, (low, high) = panel.component, panel.values, panel.limits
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
