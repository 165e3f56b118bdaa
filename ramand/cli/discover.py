"""`ramand discover`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options


@click.command()
@click.argument("source", metavar="INPUT", type=options.PATH)
@click.option(
    "-o", "--output", type=options.PATH, required=True, metavar="FOLDER", help="Where to write."
)
@click.option(
    "--components",
    type=click.IntRange(1, 16),
    help="How many substances there are in all.  [default: from the scan]",
)
@click.option("--config", type=options.PATH, help="Its detector, range and references are used.")
@options.library
@options.exposure
def discover(source: Path, output: Path, **given: Any) -> None:
    """Find the substances in a scan, and their spectra.

    FOLDER gets a file for each, a plot, and a ramand.toml that names them. References in --config
    are refined where they do not fit, and what they lack is added.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.discover import discover_in_file

    log_as_notes()
    discover_in_file(source, output, **given)
