"""One run of `ramand train`: the files that it reads, and what it writes and says."""

import json
from pathlib import Path

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ramand.base.compiled import announcing_compilation
from ramand.base.errors import InputError, concerning
from ramand.base.text import printable
from ramand.pipeline.config import load_config
from ramand.pipeline.config.inputs import read_raw
from ramand.pipeline.config.schema import Config
from ramand.unmix.regression import save_regression
from ramand.workbench.outputs import refuse_to_overwrite
from ramand.workbench.progress import progress_bar
from ramand.workbench.train.fitting import train_regression
from ramand.workbench.train.labels import Labels, read_labels
from ramand.workbench.train.mixtures import prepare
from ramand.workbench.train.recipes import Recipe
from ramand.workbench.train.validation import Validation


def train_on_files(
    source: Path,
    table: Path,
    output: Path,
    recipe: Recipe,
    exposure_s: float | None,
    range_cm1: tuple[float, float] | None,
    config: Path | None,
) -> None:
    settings = Config() if config is None else load_config(config)
    # The config may well name the model that this run is to replace.
    inputs = [each for each in settings.files() if each != settings.analysis.model]
    refuse_to_overwrite(output, source, table, *inputs, *([config] if config else []))
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"cannot write {output}. Give -o a file's name, in a folder that exists.")
    spectra = read_raw(source, settings.detector)
    labels = read_labels(table, len(spectra))
    if exposure_s is None and spectra.exposure_s is None:
        click.echo(
            "Note: the file states no exposure, so 1 s is assumed. --exposure-s sets it.", err=True
        )
    window = range_cm1 or settings.analysis.range_cm1
    with concerning(source), announcing_compilation():
        mixtures = prepare(spectra, labels, settings.detector, exposure_s, window)
    with progress_bar() as progress:
        task = progress.add_task("Cross-validating", total=None)
        regression, validation = train_regression(
            mixtures,
            recipe,
            lambda done, total: progress.update(task, completed=done, total=total),
        )
    save_regression(regression, output)

    click.echo(f"{regression.description}\n")
    _print_errors(mixtures.labels, validation)
    detector = "with no [detector] correction" if config is None else "with the same [detector]"
    path = printable(json.dumps(output.absolute().as_posix(), ensure_ascii=False))
    click.echo(f"\nTo use the model, put this in a config, {detector}:\n")
    click.echo(f'[analysis]\nmethod = "calibration"\nmodel = {path}')


def _print_errors(labels: Labels, validation: Validation) -> None:
    spreads = labels.concentration.std(axis=0)
    table = Table("Component", "Unit", "Held-out RMSE", "Spread", "R2", box=None, pad_edge=False)
    for name, unit, rmse, spread in zip(
        labels.names, labels.units, validation.rmse, spreads, strict=True
    ):
        figures = f"{rmse:.3g}", f"{spread:.3g}", f"{1 - (rmse / spread) ** 2:.3f}"
        table.add_row(Text(name), Text(unit), *figures)
    Console().print(table)
