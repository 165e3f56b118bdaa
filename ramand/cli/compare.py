"""`ramand compare`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("config", type=options.PATH)
@click.option(
    "--mixtures",
    type=(options.PATH, options.PATH),
    metavar="SPECTRA TABLE",
    help="Test the config on mixtures of known concentrations, and compare other methods too.",
)
@options.exposure
@options.plot
@options.group
def compare(
    config: Path,
    mixtures: tuple[Path, Path] | None,
    exposure_s: float | None,
    plot: Path | None,
    group: str | None,
) -> None:
    """Measure each method on your own spectra.

    It gives errors, detection limits and speed. By default, each analyte is added in halving
    amounts to held-out spectra of the background.
    """
    if group is not None and mixtures is None:
        raise click.UsageError("--group names a column of a table. Give --mixtures too.")
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.compare.job import compare_methods

    log_as_notes()
    compare_methods(config, mixtures, exposure_s, plot, group)
