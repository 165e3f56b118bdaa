"""`ramand identify`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("library", type=options.PATH)
@click.argument("spectra", type=options.PATH)
@click.option("--top", type=click.IntRange(1, 100), default=5, help="How many matches to list.")
@click.option("-o", "--output", type=options.PATH, help="Also write the matches, as a .csv.")
@options.plot
def identify(
    library: Path, spectra: Path, top: int, output: Path | None, plot: Path | None
) -> None:
    """Name each spectrum by a library, or say that it is not in it.

    LIBRARY is a folder with a file for each substance, one file of many, or a config. It may be
    from another instrument.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.identify import identify_spectra

    log_as_notes()
    identify_spectra(library, spectra, top, output, plot)
