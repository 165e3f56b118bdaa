"""`ramand check`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("config", type=options.PATH)
@click.argument("source", metavar="[SPECTRA]", type=options.PATH, required=False)
@options.exposure
@click.option(
    "--plot",
    type=options.PATH,
    help="Where to draw the standards' curves.  [default: beside CONFIG]",
)
def check(config: Path, source: Path | None, exposure_s: float | None, plot: Path | None) -> None:
    """Say what a config can and cannot measure, before any scan.

    With a file of typical SPECTRA, also how well they fit and whether their axis has drifted.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.check.report import check_config

    log_as_notes()
    check_config(config, source, exposure_s, plot)
