"""The two kinds of `ramand compare`."""

import logging
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
from rich.console import Console

from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.plotting import require_plottable
from ramand.pipeline.assembly import Setup, assemble, assemble_detector
from ramand.pipeline.config import load_config
from ramand.pipeline.config.inputs import read_raw
from ramand.pipeline.config.labels import read_labels
from ramand.workbench.compare import report
from ramand.workbench.compare.contenders import Contender, suitable_methods
from ramand.workbench.compare.dilution import DilutionSeries
from ramand.workbench.compare.labelled import Score, fitted_scores, trained_scores
from ramand.workbench.progress import steps
from ramand.workbench.train.recipes import Recipe

log = logging.getLogger(__name__)

_RECIPES = Recipe("pls"), Recipe("cwt-pls"), Recipe("cwt-pls", normalise=True)


def compare_methods(
    config: Path,
    mixtures: tuple[Path, Path] | None,
    exposure_s: float | None,
    plot: Path | None,
    group: str | None = None,
) -> None:
    if plot is not None:
        require_plottable(plot)
    with announcing_compilation():
        if mixtures is None:
            compare_by_dilution(config, plot)
        else:
            compare_on_mixtures(config, *mixtures, exposure_s, plot, group)


def compare_by_dilution(config: Path, plot: Path | None) -> None:
    tables = load_config(config)
    with concerning(config):
        setup = assemble(tables)
        if setup.regression is not None:
            raise InputError("a calibration model has no references to dilute. Give --mixtures.")
        series = DilutionSeries(setup)
        methods = steps(suitable_methods(setup), "Comparing")
        curves = [c for method in methods for c in series.curves(Contender(series.setup, method))]
    blanks = "held-out backgrounds" if series.is_measured else "simulated noise"
    click.echo(
        f"Semi-synthetic: each analyte at 1 to 1/8192 of its reference, added to {blanks}.\n"
    )
    Console().print(report.curves_table(curves))
    if plot is not None:
        report.plot_curves(curves, plot)


def compare_on_mixtures(
    config: Path,
    source: Path,
    table: Path,
    exposure_s: float | None,
    plot: Path | None,
    group: str | None = None,
) -> None:
    tables = load_config(config)
    spectra = read_raw(source, tables.detector)
    labels = read_labels(table, len(spectra), spectra.names, group)
    has_references = tables.analysis.model is None and bool(tables.component or tables.library)
    with concerning(config):
        setup = (
            assemble(tables)
            if has_references
            else Setup((), tables.analysis, assemble_detector(tables.detector, exposure_s or 1.0))
        )
    if exposure_s is not None or (spectra.exposure_s is None and setup.exposure_s is not None):
        spectra = replace(spectra, exposure_s=np.full(len(spectra), exposure_s or setup.exposure_s))
    entrants: list[str | Recipe] = [*(suitable_methods(setup) * has_references), *_RECIPES]
    scores: list[Score] = []
    for entrant in steps(entrants, "Comparing"):
        if isinstance(entrant, str):
            scores += fitted_scores(Contender(setup, entrant), spectra, labels)
            continue
        try:
            scores += trained_scores(setup, tables.detector, spectra, labels, entrant)
        except InputError as error:
            if not has_references:
                raise
            log.warning("%s is left out: %s", entrant.method, error)
    click.echo("Trained models are tested on samples that they have not seen.\n")
    Console().print(report.scores_table(scores))
    if plot is not None:
        report.plot_scores(scores, plot)
