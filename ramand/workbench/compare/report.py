"""Comparisons as tables and plots."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text
from scipy.special import bdtr

from ramand.base.arrays import Mask
from ramand.base.plotting import plot_file
from ramand.base.text import printable
from ramand.pipeline.assembly import Setup
from ramand.workbench.compare.audit import AlertScore, Audit, OutputScore
from ramand.workbench.compare.dilution import Curve
from ramand.workbench.compare.labelled import Score

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Intervals that cover less are too narrow by a quarter or more.
_LEAST_COVERED, _CHANCE = 0.88, 0.01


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


def print_audit(audit: Audit, setup: Setup) -> None:
    click.echo("\nThe config as it stands, with its 95% intervals:\n")
    headings = "Output", "RMSE", "Covered", "Covered, unflagged", "False alarms"
    # Indented, so that a program that finds the methods' rows by their names finds no others.
    table = Table(*headings, box=None)
    for score in audit.outputs:
        covered = score.covered[: None if score.output.has_error else 0]
        table.add_row(
            Text(score.output.label),
            f"{np.sqrt(np.mean(score.errors**2)):.3g}" if len(score.errors) else "-",
            _share(covered),
            _share(covered[score.is_unflagged[: len(covered)]]),
            _count(score.alarms.sum(), len(score.alarms)),
        )
    Console().print(table)
    if audit.alerts:
        table = Table("Alert", "Hits", "Misses", "False alarms", box=None)
        for each in audit.alerts:
            for row in _alert_rows(each):
                table.add_row(*map(Text, row))
        click.echo()
        Console().print(table)
    click.echo("\n" + "\n".join(audit.flagged))
    if narrow := [repr(each.output.name) for each in audit.outputs if _is_narrow(each)]:
        remedy = "Give some of these samples as [standards]."
        if setup.standards is not None:
            remedy = "Add samples like these to [standards]."
        click.echo(printable(f"The error bars of {', '.join(narrow)} are too narrow. {remedy}"))
    if setup.regression is not None:
        click.echo("If the model was trained on these spectra, it looks better than it is.")


def _alert_rows(score: AlertScore) -> Iterator[tuple[str, ...]]:
    by_sample = np.sign(score.found), np.ones_like(score.found)
    for by, (found, size) in ("samples", by_sample), ("spectra", (score.found, score.spectra)):
        hits, due, alarms, undue = (
            each[rows].sum() for rows in (score.is_due, ~score.is_due) for each in (found, size)
        )
        counts = _count(hits, due), _count(due - hits, due), _count(alarms, undue)
        yield f"{score.name}, in {by}", *counts


def _is_narrow(score: OutputScore) -> bool:
    covered = score.covered[score.is_unflagged]
    if not (score.output.has_error and len(covered)):
        return False
    return bool(
        covered.mean() < _LEAST_COVERED and bdtr(covered.sum(), len(covered), 0.95) < _CHANCE
    )


def _share(marks: Mask) -> str:
    return f"{marks.mean():.0%} of {len(marks)}" if len(marks) else "-"


def _count(some: int, total: int) -> str:
    return f"{some} of {total}" if total else "-"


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
