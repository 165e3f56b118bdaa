"""`ramand train`"""

from pathlib import Path

import click

from ramand.cli import options
from ramand.workbench.train.recipes import FEWEST_FOLDS, METHODS, SCHEMES, Recipe


@click.command()
@click.argument("source", metavar="SPECTRA", type=options.PATH)
@click.argument("table", type=options.PATH)
@click.argument("more", metavar="[SPECTRA TABLE]...", type=options.PATH, nargs=-1)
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
    "--normalise/--no-normalise",
    default=None,
    help="Scale each spectrum to unit norm.  [default: whichever validates better]",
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
    help="Folds of whole samples, or of whole groups.",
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
    help="The Raman shifts to use.  [default: the config's, else whichever validates better]",
)
@click.option(
    "--config",
    type=options.PATH,
    multiple=True,
    help="A config whose [detector] corrects the spectra: one for all, or one for each instrument.",
)
@options.group
def train(
    source: Path,
    table: Path,
    more: tuple[Path, ...],
    output: Path,
    method: str,
    normalise: bool | None,
    scheme: str,
    folds: int,
    exposure_s: float | None,
    range_cm1: tuple[float, float] | None,
    config: tuple[Path, ...],
    group: str | None,
) -> None:
    """Make a model from mixtures and a table of their concentrations.

    Further pairs are from other instruments, and the model then serves them all.
    """
    if len(more) % 2:
        raise click.UsageError("Give a TABLE after each SPECTRA.")
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.train.job import train_on_files

    log_as_notes()
    train_on_files(
        [(source, table), *zip(more[::2], more[1::2], strict=True)],
        output,
        Recipe(method, normalise, scheme, folds),
        exposure_s,
        range_cm1,
        config,
        group,
    )
