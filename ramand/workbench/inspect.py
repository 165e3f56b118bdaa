"""What was understood of a file, in words and as a picture."""

import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Self

import click
import numpy as np

from ramand.base.arrays import Floats
from ramand.base.plotting import plot_file, require_plottable
from ramand.base.text import printable
from ramand.readers.notes import noted_together
from ramand.recording.opening import is_recording, open_recording
from ramand.recording.spectra import open_any
from ramand.scan.findings import standing
from ramand.spectra.geometry import geometry_of, grid_of, why_no_map
from ramand.spectra.geometry.grid import Grid
from ramand.spectra.types import SpectraFile
from ramand.workbench.outputs import refuse_to_overwrite

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 12
_MOST_NAMED = 4
_BARS, _PLAIN_BARS, _WIDTH = "▁▂▃▄▅▆▇█", "_.-=+*#@", 64


@dataclass(frozen=True, eq=False)
class Survey:
    file: SpectraFile
    mean: Floats
    """(pixels,)"""
    brightness: Floats
    """(n,) each spectrum's mean."""
    examples: list[Floats]
    limits: tuple[float, float]
    missing: int
    grid: Grid | None

    @classmethod
    def of(cls, file: SpectraFile) -> Self:
        """In one pass, a block at a time."""
        drawn = np.unique(np.linspace(0, file.count - 1, _MOST_DRAWN).astype(int))
        total, present = np.zeros(len(file.axis)), np.zeros(len(file.axis))
        brightness, examples, low, high, first = [], [], np.inf, -np.inf, 0
        with np.errstate(invalid="ignore", over="ignore"):
            for block in file.blocks():
                counts = block.counts.astype(np.float64)
                known = np.isfinite(counts)
                total += counts.sum(axis=0, where=known)
                present += known.sum(axis=0)
                brightness.append(counts.sum(axis=1, where=known) / known.sum(axis=1))
                examples += list(
                    counts[drawn[(drawn >= first) & (drawn < first + len(block))] - first]
                )
                low = counts.min(where=known, initial=low)
                high = counts.max(where=known, initial=high)
                first += len(block)
            mean = total / present
        missing = file.count * len(mean) - int(present.sum())
        grid = grid_of(geometry_of(file))
        return cls(file, mean, np.concatenate(brightness), examples, (low, high), missing, grid)

    @property
    def unit(self) -> str:
        return "pixel" if self.file.axis_unit == "pixel" else "cm-1"

    def facts(self) -> Iterator[tuple[str, str]]:
        file = self.file
        yield "Format", file.format
        yield "Spectra", f"{file.count} of {len(file.axis)} pixels"
        converted = f", converted from {file.axis_unit}" * (file.axis_unit not in ("cm-1", "pixel"))
        yield "Axis", f"{file.axis[0]:.6g} to {file.axis[-1]:.6g} ({self.unit}){converted}"
        counts = _range(np.array(self.limits))
        yield "Counts", counts + f"; {self.missing} missing" * bool(self.missing)
        yield "Dark", "already subtracted" if file.corrected else "not said to be subtracted"
        if file.linearity is not None:
            yield "Detector", f"states {str(file.linearity) or 'that its counts are linear'}"
        yield "Exposure", _range(file.exposure_s, "s")
        if file.readouts is not None:
            combination = file.readouts.combination.replace("_", " ")
            yield "Readouts", f"{_range(file.readouts.count)}, {combination}"
        yield "Laser", "not stated" if file.laser_nm is None else f"{file.laser_nm:.6g} nm"
        if file.x is not None and file.y is not None:
            x, y = (_range(each, file.position_unit) for each in (file.x, file.y))
            yield "Positions", f"{self._shape}x {x}, y {y}"
        if file.z is not None:
            yield "Depth", _range(file.z, file.position_unit)
        if file.time is not None and file.count > 1:
            yield "Time", _range(file.time - np.nanmin(file.time), "s")
        if names := list(dict.fromkeys(file.names or ())):
            yield "Names", ", ".join(names[:_MOST_NAMED]) + ", ..." * (len(names) > _MOST_NAMED)
        yield from (("Note", remark) for remark in (*file.remarks, *file.notes))
        if self.grid is None and (note := why_no_map(file.x, file.y)):
            yield "Note", note
        if np.isfinite(self.mean).any():
            yield "Mean", self._sparkline()

    @property
    def _shape(self) -> str:
        if (grid := self.grid) is None:
            return ""
        layers = f", in {grid.depth} layers" * (grid.depth > 1)
        turned = f", turned by {grid.angle:.3g}°" * bool(grid.angle)
        return f"a map {grid.width} wide and {grid.height} high{layers}{turned}; "

    def _sparkline(self) -> str:
        known = self.mean[np.isfinite(self.mean)]
        peaks = np.array([each.max() for each in np.array_split(known, min(_WIDTH, len(known)))])
        bars = _BARS if _BARS.encode(sys.stdout.encoding or "ascii", "ignore") else _PLAIN_BARS
        levels = np.interp(peaks, [peaks.min(), peaks.max()], [0, len(bars) - 1])
        return "".join(bars[round(level)] for level in levels)

    def plot(self, path: Path, title: str) -> None:
        is_placed = self.file.x is not None and self.file.y is not None and self.file.count > 1
        with plot_file(path, 12 if is_placed else 8, 4.5) as figure:
            figure.suptitle(title)
            cells = figure.add_gridspec(1, 1 + is_placed, width_ratios=[3, 2][: 1 + is_placed])
            axes = figure.add_subplot(cells[0])
            if self.file.count > 1:
                lines = axes.plot(self.file.axis, np.transpose(self.examples), c="0.75", lw=0.5)
                lines[0].set_label(f"{len(lines)} of {self.file.count} spectra")
                axes.plot(self.file.axis, self.mean, lw=1, label="mean")
                axes.legend(loc="upper right")
            else:
                axes.plot(self.file.axis, self.mean, lw=1)
            label = "Pixel" if self.unit == "pixel" else "Raman shift (cm-1)"
            axes.set(xlabel=label, ylabel="Counts")
            if is_placed:
                self._draw_positions(figure.add_subplot(cells[1]))

    def _draw_positions(self, axes: "Axes") -> None:
        file, grid = self.file, self.grid
        if grid is None:
            axes.scatter(np.asarray(file.x), np.asarray(file.y), c=self.brightness)
        else:
            image = np.full(grid.height * grid.width, np.nan)
            image[grid.cells(np.arange(file.count), file.x, file.y)] = self.brightness
            x = grid.x0 + grid.dx * (np.arange(grid.width + 1) - 0.5)
            y = grid.y0 + grid.dy * (np.arange(grid.height + 1) - 0.5)
            axes.pcolormesh(x, y, image.reshape(grid.height, grid.width), rasterized=True)
        unit = f" ({file.position_unit})" * bool(file.position_unit)
        axes.set(xlabel=f"x{unit}", ylabel=f"y{unit}", aspect="equal")
        axes.invert_yaxis()
        axes.figure.colorbar(axes.collections[0], ax=axes, label="Mean counts")


def _range(values: Floats | None, unit: str = "") -> str:
    if values is None or not len(known := values[np.isfinite(values)]):
        return "not stated"
    ends = dict.fromkeys(f"{each:.6g}" for each in (known.min(), known.max()))
    return f"{' to '.join(ends)} {unit}".strip()


def _of_recording(source: Path) -> Iterator[tuple[str, str]]:
    with open_recording(source) as recording:
        about = recording.description
        yield "Scan", f"{about['scan']}, {about['state']}"
        yield "Frames", ", ".join(f"{n} {fate}" for fate, n in about["account"].items() if n)
        for model, labels in recording.models.items():
            names = labels["names"]
            yield "Model", f"{model}: {', '.join(names[:8])}" + ", ..." * (len(names) > 8)
        yield "Findings", str(len(standing(recording.messages("finding"))))


def inspect_file(source: Path, plot: Path | None) -> None:
    if plot is not None:
        require_plottable(plot)
        refuse_to_overwrite(plot, source)
    with noted_together(is_silent=True), open_any(source) as file:
        survey = Survey.of(file)
    for name, value in (*survey.facts(), *(_of_recording(source) if is_recording(source) else ())):
        click.echo(f"{name:<11}{printable(value)}")
    if plot is not None:
        survey.plot(plot, printable(source.name))
