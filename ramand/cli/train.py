"""`ramand train`"""

import json
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ramand.cli import options
from ramand.training.recipes import FEWEST_FOLDS, METHODS, SCHEMES, Recipe

if TYPE_CHECKING:
    from ramand.training.labels import Labels
    from ramand.training.validation import Validation


@click.command()
@click.argument("source", metavar="SPECTRA", type=options.PATH)
@click.argument("table", type=options.PATH)
@click.option(
    "-o", "--output", metavar="MODEL", type=options.PATH, required=True, help="The file to write."
)
@click.option(
    "--method",
    type=click.Choice(METHODS, case_sensitive=False),
    default=Recipe.method,
    help="What is done to the spectra, and the regression.",
)
@click.option(
    "--normalise",
    is_flag=True,
    help="Scale each spectrum to unit norm: for proportions, when brightness varies.",
)
@click.option(
    "--validation",
    "scheme",
    type=click.Choice(SCHEMES, case_sensitive=False),
    default=Recipe.scheme,
    help="Test on single spectra (cvd), on samples' means (cva), or train on means too (cvaa).",
)
@click.option(
    "--folds",
    type=click.IntRange(min=FEWEST_FOLDS),
    default=Recipe.folds,
    help="Folds of whole samples.",
)
@click.option(
    "--exposure-s",
    type=options.POSITIVE,
    help="Exposure of the spectra.  [default: the file's, else 1]",
)
@click.option(
    "--range-cm1",
    type=(float, float),
    metavar="LOW HIGH",
    help="The Raman shifts to use.  [default: the config's, else all]",
)
@click.option("--config", type=options.PATH, help="A config whose [detector] corrects the spectra.")
def train(
    source: Path,
    table: Path,
    output: Path,
    method: str,
    normalise: bool,
    scheme: str,
    folds: int,
    exposure_s: float | None,
    range_cm1: tuple[float, float] | None,
    config: Path | None,
) -> None:
    """Make a model from mixtures and a table of their concentrations."""
    from ramand.cli.logs import log_as_notes
    from ramand.cli.progress import progress_bar
    from ramand.compiled import announcing_compilation
    from ramand.config import load_config
    from ramand.config.inputs import read_raw
    from ramand.config.schema import Config
    from ramand.errors import InputError, concerning
    from ramand.text import printable
    from ramand.training.fitting import train_model
    from ramand.training.labels import read_labels
    from ramand.training.mixtures import prepare
    from ramand.unmix.calibration import save_model

    log_as_notes()
    settings = Config() if config is None else load_config(config)
    # The config may well name the model that this run is to replace.
    inputs = [each for each in settings.files() if each != settings.analysis.model]
    options.refuse_to_overwrite(output, source, table, *inputs, *([config] if config else []))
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
        model, validation = train_model(
            mixtures,
            Recipe(method, normalise, scheme, folds),
            lambda done, total: progress.update(task, completed=done, total=total),
        )
    save_model(model, output)

    click.echo(f"{model.description}\n")
    _print_errors(mixtures.labels, validation)
    detector = "with no [detector] correction" if config is None else "with the same [detector]"
    path = printable(json.dumps(output.absolute().as_posix(), ensure_ascii=False))
    click.echo(f"\nTo use the model, put this in a config, {detector}:\n")
    click.echo(f'[analysis]\nmethod = "calibration"\nmodel = {path}')


def _print_errors(labels: "Labels", validation: "Validation") -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    spreads = labels.concentration.std(axis=0)
    table = Table("Component", "Unit", "Held-out RMSE", "Spread", "R2", box=None, pad_edge=False)
    for name, unit, rmse, spread in zip(
        labels.names, labels.units, validation.rmse, spreads, strict=True
    ):
        figures = f"{rmse:.3g}", f"{spread:.3g}", f"{1 - (rmse / spread) ** 2:.3f}"
        table.add_row(Text(name), Text(unit), *figures)
    Console().print(table)
