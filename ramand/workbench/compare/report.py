"""Comparisons as tables and plots."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from rich.table import Table
from rich.text import Text

from ramand.base.plotting import plot_file
from ramand.workbench.compare.dilution import Curve
from ramand.workbench.compare.labelled import Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _table(error: str, rows: Iterable[tuple[str, str, str, float, float, float, float]]) -> Table:
    headings = "Component", "Method", error, "Detects", "False alarms", "µs"
    table = Table(*headings, box=None, pad_edge=False)
    for name, unit, method, size, limit, alarms, microseconds in sorted(rows, key=lambda r: r[0]):
        table.add_row(
            Text(name),
            method,
            f"{size:.3g}",
            Text(f"{limit:.2g} {unit}" if np.isfinite(limit) else "not reached"),
            f"{alarms:.1%}" if np.isfinite(alarms) else "-",
            f"{microseconds:.0f}",
        )
    return table


def _limit(curve: Curve) -> float:
    return curve.lowest_with(curve.detected >= 0.95)


def curves_table(curves: list[Curve]) -> Table:
    return _table(
        "Error",
        (
            (
                curve.analyte.name,
                curve.analyte.unit,
                curve.method,
                float(np.median(curve.fractional_error)),
                _limit(curve),
                curve.false_alarms,
                curve.microseconds,
            )
            for curve in curves
        ),
    )


def scores_table(scores: list[Score]) -> Table:
    return _table(
        "RMSE",
        (
            (s.name, s.unit, s.method, s.rmse, s.detection_limit, s.false_alarms, s.microseconds)
            for s in scores
        ),
    )


def plot_curves(curves: list[Curve], path: Path) -> None:
    names = list(dict.fromkeys(curve.analyte.name for curve in curves))
    with plot_file(path, 11, 3 * len(names)) as figure:
        for name, panels in zip(names, figure.subplots(len(names), 3, squeeze=False), strict=True):
            own = [curve for curve in curves if curve.analyte.name == name]
            label = f"{name} {own[0].analyte.unit}"
            for curve in own:
                panels[0].loglog(curve.concentration, curve.fractional_error, ".-")
                panels[1].semilogx(curve.concentration, curve.detected, ".-")
            panels[0].set(xlabel=label, ylabel="Mean fractional error")
            panels[1].set(xlabel=label, ylabel="Share detected", ylim=(-0.03, 1.03))
            _bars(panels[2], "µs a spectrum", {each.method: each.microseconds for each in own})


def plot_scores(scores: list[Score], path: Path) -> None:
    names = list(dict.fromkeys(score.name for score in scores))
    with plot_file(path, 12, 2.4 * len(names)) as figure:
        for name, panels in zip(names, figure.subplots(len(names), 3, squeeze=False), strict=True):
            own = [score for score in scores if score.name == name]
            _bars(panels[0], f"RMSE of {name}", {each.method: each.rmse for each in own})
            _bars(panels[1], "Detection limit", {each.method: each.detection_limit for each in own})
            _bars(panels[2], "µs a spectrum", {each.method: each.microseconds for each in own})


def _bars(panel: "Axes", label: str, values: dict[str, float]) -> None:
    """In the colours of the curves beside them, for which they are the legend."""
    lengths = np.nan_to_num(list(values.values()), posinf=0)
    panel.barh(list(values), lengths, color=[f"C{index}" for index in range(len(values))])
    panel.set(xlabel=label)
    panel.invert_yaxis()
