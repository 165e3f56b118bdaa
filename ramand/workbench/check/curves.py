"""What the standards have shown, in words and as a picture."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ramand.base.plotting import plot_file
from ramand.base.text import printable
from ramand.pipeline.assembly import Setup
from ramand.unmix.standards import Curve


def curve_lines(setup: Setup, curves: dict[int, Curve]) -> Iterator[str]:
    for k, curve in curves.items():
        response, unit = curve.response, f" {setup.units[k]}".rstrip()
        shape = "a curve, at first of slope" if response.is_curved else "slope"
        error = np.sqrt(np.mean((curve.held_out - curve.truth) ** 2))
        yield printable(
            f"Standards of {setup.names[k]!r}, {curve.truth.min():.3g} to {curve.truth.max():.3g}"
            f"{unit}: {shape} {response.slope:.3g}, offset {response.offset:.2g}; held-out RMSE "
            f"{error:.2g}{unit}{', growing with concentration' * bool(curve.growth)}."
        )


def plot_curves(path: Path, setup: Setup, curves: dict[int, Curve]) -> None:
    columns = min(len(curves), 3)
    lines = math.ceil(len(curves) / columns)
    with plot_file(path, 4.2 * columns, 3.6 * lines) as figure:
        for panel, (k, curve) in enumerate(curves.items(), 1):
            axes, known = (
                figure.add_subplot(lines, columns, panel),
                np.linspace(0, curve.truth.max()),
            )
            expected = curve.response.of(known)
            error = curve.stderr(known, 0 * known) * curve.response.gradient(known)
            axes.fill_between(
                known, expected - 2 * error, expected + 2 * error, alpha=0.2, linewidth=0
            )
            axes.plot(known, expected)
            axes.plot(curve.truth, curve.results, ".", color="0.2", alpha=0.6)
            unit = f" ({setup.units[k]})" * bool(setup.units[k])
            axes.set(
                title=printable(setup.names[k]),
                xlabel=printable(f"Known{unit}"),
                ylabel="Uncorrected result",
            )
