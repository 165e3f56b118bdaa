"""What `ramand check` prints."""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ramand.base.arrays import Floats
from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.plotting import require_plottable
from ramand.base.text import printable
from ramand.pipeline.assembly import Setup, assemble
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import curves_of, measure_drift
from ramand.pipeline.vouching import basis_of_errors
from ramand.protocol.events import as_spectra
from ramand.recording.sources import open_source
from ramand.spectra import Spectra
from ramand.spectra.axis import span
from ramand.spectra.types import Raw
from ramand.unmix.standards import Curve
from ramand.workbench.check.curves import curve_lines, plot_curves
from ramand.workbench.check.expected_performance import CONFUSABLE, Trial, likeness, trial
from ramand.workbench.check.solutions import advice_on_solvent
from ramand.workbench.flagged.false_alarms import expected_false_alarms

_MOST_SPECTRA = 200


def check_config(
    config: Path, source: Path | None, exposure_s: float | None, plot: Path | None
) -> None:
    tables = load_config(config)
    if plot is not None:
        require_plottable(plot)
        if tables.standards is None:
            raise InputError(f"{config} has no [standards] to plot. Add them, or leave out --plot.")
    sample = None if source is None else first_spectra(source, tables, exposure_s)
    with concerning(config), announcing_compilation():
        pipeline = Pipeline(setup := assemble(tables))
        print_expected_performance(setup, pipeline, sample)
    click.echo("\n".join(map(printable, basis_of_errors(setup))))
    if curves := curves_of(pipeline):
        click.echo("\n".join(curve_lines(setup, curves)))
        _plot(plot, config, setup, curves)


def _plot(plot: Path | None, config: Path, setup: Setup, curves: dict[int, Curve]) -> None:
    path = plot or config.with_suffix(".standards.png")
    try:
        plot_curves(path, setup, curves)
    except InputError as error:
        if plot is not None:
            raise
        click.echo(f"Note: the curves were not drawn: {error}", err=True)
    else:
        click.echo(f"The curves are in {path}.")


def first_spectra(source: Path, config: Config, exposure_s: float | None) -> Spectra | None:
    with open_source(source, exposure_s, config.detector, is_sample=True) as scan:
        for block in scan.blocks:
            block = block.between(0, _MOST_SPECTRA)
            if block.axis is not None:
                return replace(as_spectra([block], block.axis), counts=block.raw.counts)
    return None


def print_expected_performance(setup: Setup, pipeline: Pipeline, sample: Spectra | None) -> None:
    outcome = (
        trial(setup, pipeline, sample)
        if sample is not None or (setup.references and not setup.searches)
        else None
    )
    if setup.searches:
        axis = setup.likely_axis if sample is None else sample.axis
        click.echo(
            f"Searching {len(setup.names):,} references in {span(axis[setup.fitted(axis)])}."
        )
    elif setup.references:
        given = None if sample is None else sample.axis
        axis = setup.likely_axis if given is None else setup.axis_for(len(given), given)
        _print_references(setup, axis, outcome)
        for line in expected_false_alarms(setup, pipeline, len(axis), given).lines:
            click.echo(printable(line))
    if outcome is None:
        click.echo("For detection limits, give [detector] gain, or a file of typical spectra.")
        return
    chi2 = _median(outcome.result.chi2)
    if np.isfinite(chi2):
        click.echo(f"Limits are from {outcome.kind}, whose median chi-square is {chi2:.3g}.")
    click.echo("\n".join(outcome.flagged))
    if sample is not None and (shift := measure_drift(pipeline, Raw.of(sample))):
        click.echo(
            f"Their axis lies {shift.cm1:+.2f} ± {shift.stderr_cm1:.2f} cm-1 from the references'."
        )


def _print_references(setup: Setup, axis: Floats, outcome: Trial | None) -> None:
    alike = likeness(setup, axis)
    click.echo(f"Fitting {span(alike.fitted)}: {len(alike.fitted)} of {len(axis)} pixels.\n")
    headings = "Component", "Covers", "Most like", "Cosine", "Error x", "Limit"
    table = Table(*headings, box=None, pad_edge=False)
    for k, reference in enumerate(setup.references):
        has_limit = outcome is not None and not reference.is_background
        limit = "-"
        if outcome and has_limit:
            unit = setup.units[k] if outcome.is_sample else reference.unit
            limit = f"{_median(outcome.result.detection_limit[:, k]):.2g} {unit}"
        table.add_row(
            Text(reference.name),
            f"{reference.axis.min():.0f}-{reference.axis.max():.0f}",
            Text(alike.nearest[k]),
            f"{alike.cosine[k]:.3f}",
            f"{alike.inflation[k]:.3g}",
            Text(limit),
        )
    Console().print(table)
    click.echo()
    if advice := advice_on_solvent(setup, axis):
        click.echo(printable(advice))
    if confusable := [repr(setup.names[k]) for k in np.flatnonzero(alike.inflation > CONFUSABLE)]:
        click.echo(
            f"Hard to tell apart: {', '.join(confusable)}. Others mimic them, which makes their "
            f"errors over {CONFUSABLE:.0f} times larger. Remove one, or widen the range."
        )


def _median(values: Floats) -> float:
    present = values[~np.isnan(values)]
    return float(np.median(present)) if len(present) else np.nan
