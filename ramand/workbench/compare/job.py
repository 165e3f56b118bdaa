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
from ramand.pipeline.assembly.measurements import measurements_of
from ramand.pipeline.config import load_config
from ramand.pipeline.config.inputs import read_raw
from ramand.pipeline.config.labels import read_labels
from ramand.pipeline.model import Model
from ramand.spectra import Spectra
from ramand.workbench.compare import report
from ramand.workbench.compare.audit import audit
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
    model = audited = None
    with concerning(config):
        if has_references:
            setup = (model := Model.of(tables, is_bundled=False)).setup
        else:
            detector = assemble_detector(tables.detector, exposure_s or 1.0)
            setup = Setup((), tables.analysis, detector)
    try:
        if model is None and (tables.analysis.model is not None or measurements_of(tables)):
            model = Model.of(tables, is_bundled=False)
        if model is not None:
            audited = audit(model, _exposed(spectra, exposure_s, model.setup), labels, source)
    except InputError as error:
        # Other models can still be trained, as when the config's own has yet to be.
        if has_references:
            raise
        log.warning("the config itself is not tested: %s", error)
    spectra = _exposed(spectra, exposure_s, setup)
    entrants: list[str | Recipe] = [*(suitable_methods(setup) * has_references), *_RECIPES]
    scores: list[Score] = []
    for entrant in steps(entrants, "Comparing"):
        if isinstance(entrant, str):
            scores += fitted_scores(Contender(setup, entrant), spectra, labels)
            continue
        try:
            scores += trained_scores(setup, tables.detector, spectra, labels, entrant)
        except InputError as error:
            if audited is None:
                raise
            log.warning("%s is left out: %s", entrant.method, error)
    if scores:
        click.echo("Trained models are tested on samples that they have not seen.\n")
        Console().print(report.scores_table(scores))
    if model is not None and audited is not None:
        report.print_audit(audited, model.setup)
    if plot is not None and not scores:
        raise InputError("no method was compared, so there is nothing to plot. Leave out --plot.")
    if plot is not None:
        report.plot_scores(scores, plot)


def _exposed(spectra: Spectra, exposure_s: float | None, setup: Setup) -> Spectra:
    if exposure_s is not None or (spectra.exposure_s is None and setup.exposure_s is not None):
        return replace(spectra, exposure_s=np.full(len(spectra), exposure_s or setup.exposure_s))
    return spectra
