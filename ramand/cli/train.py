"""`ramand train`"""

from pathlib import Path

import click

from ramand.cli import options
from ramand.workbench.train.recipes import FEWEST_FOLDS, METHODS, SCHEMES, Recipe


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
    from ramand.workbench.train.job import train_on_files

    log_as_notes()
    train_on_files(
        source,
        table,
        output,
        Recipe(method, normalise, scheme, folds),
        exposure_s,
        range_cm1,
        config,
    )
