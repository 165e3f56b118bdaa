"""Results as a figure: a map or a trend for each output."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.base.flags import Flag
from ramand.base.outputs import Output
from ramand.base.plotting import plot_file
from ramand.base.text import printable
from ramand.export.maps import Maps, require_results
from ramand.export.results import ScanResults
from ramand.export.series import Series, values_of
from ramand.spectra.geometry import Grid
from ramand.spectra.geometry.picture import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_PANELS, _MOST_DOTS = 24, 200
# As in the dashboard. Viridis has no grey and no pink.
_NO_RESULT, _ABSENT, _FLAGGED = "0.82", "#555c68", "#ff5c8a"
# The share of the values at either end that a colour range may leave out, as wild ones.
_CLIPPED = 0.005
_PANEL_IN = 4.2
_SCREEN_ASPECT = 1.6
_MARGINS_IN = (2.1, 0.9)
# Beyond this a panel is stretched, since a true sliver would show nothing.
_MAX_ELONGATION = 5.0
_MAX_CHARACTERS, _FINEST = 48, 512
_UNITLESS = {"component": "relative to reference", "ratio": "ratio"}


@dataclass(frozen=True, eq=False)
class _Panel:
    title: str
    output: Output
    values: Floats
    is_absent: Mask
    is_flagged: Mask
    limits: tuple[float, float]


def write_figure(path: Path, results: ScanResults) -> None:
    require_results(results)
    total, maps = len(results.outputs), Maps.on_grid(results)
    shown = sorted(sorted(range(total), key=lambda k: -results.detections[k])[:_MAX_PANELS])
    title = _short(results.start.scan)
    if len(shown) < total:
        title += f": the {len(shown)} most detected of {total} components"
    flagged = sum(np.count_nonzero(rows.result.flags > Flag.SPIKE) for rows in results.read())
    if 2 * flagged > results.count:
        title += f"\n{flagged / results.count:.0%} of the spectra are flagged"
    if maps is None:
        _write_trends(path, title, results, shown)
    else:
        picture = Picture.of(maps.grid)
        _write_maps(path, title, picture, list(_panels(results, maps, picture, shown)))


def _name(results: ScanResults, k: int) -> str:
    return _short(results.outputs[k].name) + " (detected nowhere)" * (not results.detections[k])


def _write_trends(path: Path, title: str, results: ScanResults, shown: list[int]) -> None:
    series, columns = Series.of(results), math.ceil(len(shown) / 6)
    lines = math.ceil(len(shown) / columns)
    fields = (values_of(results, field, shown) for field in ("value", "stderr", "detected"))
    is_flagged = series.flags > Flag.SPIKE
    with plot_file(path, 3 + 5 * columns, 0.9 + 1.7 * lines) as figure:
        figure.suptitle(title)
        for panel, (k, value, error, detected) in enumerate(zip(shown, *fields, strict=True)):
            axes, output = figure.add_subplot(lines, columns, panel + 1), results.outputs[k]
            band = value - 2 * error, value + 2 * error
            axes.fill_between(series.along, *band, alpha=0.3, linewidth=0, rasterized=True)
            axes.plot(series.along, value, marker="." * (len(value) <= _MOST_DOTS), linewidth=1)
            for rows, colour in ((detected == 0, _ABSENT), (is_flagged, _FLAGGED)):
                axes.plot(series.along[rows], value[rows], ".", c=colour, ms=4, rasterized=True)
            axes.set(title=_name(results, k), ylabel=_short(output.unit))
            _name_levels(axes, output)
        key = "the band is two standard errors; grey is not detected, and pink is flagged"
        figure.supxlabel(f"{series.label}\n{key}", fontsize="medium")


def _panels(
    results: ScanResults, maps: Maps, picture: Picture, shown: list[int]
) -> Iterator[_Panel]:
    grid, is_flagged = picture.grid, picture.layers(maps.flags > Flag.SPIKE)
    count = min(grid.depth, max(_MAX_PANELS // len(shown), 1))
    layers = ((np.arange(count) + 0.5) * grid.depth / count).astype(int)
    fields = (map(picture.layers, maps.of(key, shown)) for key in ("value", "detected"))
    for k, values, detected in zip(shown, *fields, strict=True):
        found = np.sort(values[np.isfinite(values) & (detected == 1)])
        spare = int(_CLIPPED * len(found))
        low, high = found[[spare, -1 - spare]] if len(found) else (0, 1)
        limits = low if 0.4 * high < low < high and (detected != 0).all() else min(low, 0), high
        if levels := results.outputs[k].levels:
            limits = 0, len(levels) - 1
        for layer in layers:
            title = _name(results, k) + f", z = {grid.z[layer]:.4g}" * (grid.depth > 1)
            marks = detected[layer] == 0, is_flagged[layer]
            yield _Panel(title, results.outputs[k], values[layer], *marks, limits)


def _write_maps(path: Path, title: str, picture: Picture, shown: list[_Panel]) -> None:
    from matplotlib.patches import Patch

    grid, labels = picture.grid, (picture.x_label, picture.y_label)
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
            axes.set(title=panel.title, xlabel=_short(labels[0]), ylabel=_short(labels[1]))
            _draw(axes, grid, panel)
        marks = {
            ("no result", _NO_RESULT): any(np.isnan(panel.values).any() for panel in shown),
            ("not detected", _ABSENT): any(panel.is_absent.any() for panel in shown),
            ("flagged", _FLAGGED): any(panel.is_flagged.any() for panel in shown),
        }
        if keys := [Patch(fc=colour, label=name) for (name, colour), on in marks.items() if on]:
            figure.legend(handles=keys, loc="outside lower right", frameon=False, ncols=3)


def _tallness(grid: Grid) -> float:
    """Height over width. An angle and a length have no true proportion."""
    tallness = grid.height / grid.width * (1 if grid.wraps else grid.dy / grid.dx)
    return min(max(tallness, 1 / _MAX_ELONGATION), _MAX_ELONGATION)


def _draw(axes: "Axes", grid: Grid, panel: _Panel) -> None:
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap
    from matplotlib.ticker import MaxNLocator

    output, values, (low, high) = panel.output, panel.values, panel.limits
    left, top = grid.x0 - grid.dx / 2, grid.y0 - grid.dy / 2
    extent = left, left + grid.width * grid.dx, top + grid.height * grid.dy, top
    image = axes.imshow(
        values,
        cmap=colormaps["viridis"].with_extremes(bad=_NO_RESULT),
        vmin=low,
        vmax=high if high > low else 1,
        origin="upper",
        extent=extent,
        aspect="auto",
    )
    # A corner of each flagged cell, so that its value still shows.
    fine = int(np.clip(_FINEST // max(values.shape), 1, 8))
    corner = np.add.outer(*[np.arange(fine)] * 2) < fine / 2
    is_flagged = np.kron(panel.is_flagged, corner)
    if fine < 3:
        is_flagged &= np.indices(is_flagged.shape).sum(axis=0) % 8 < 2
    for is_marked, colour in ((panel.is_absent, _ABSENT), (is_flagged, _FLAGGED)):
        marks, colours = np.where(is_marked, 1, np.nan), ListedColormap([colour])
        axes.imshow(marks, colours, aspect="auto", interpolation="nearest", extent=extent)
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
    unit = _short(output.unit) or _UNITLESS.get(output.kind, "")
    axes.figure.colorbar(image, cax=bar, label=unit)
    _name_levels(bar, output)


def _name_levels(axes: "Axes", output: Output) -> None:
    if output.levels:
        axes.set_yticks(range(len(output.levels)), map(_short, output.levels))


def _short(text: str) -> str:
    text = printable(text)
    return text if len(text) <= _MAX_CHARACTERS else f"{text[: _MAX_CHARACTERS - 1]}…"
