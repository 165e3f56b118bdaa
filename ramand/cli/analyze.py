"""`ramand analyze`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("config", type=options.PATH)
@click.argument("source", metavar="INPUT", type=options.PATH)
@options.output
@options.exposure
@options.save_unknown
def analyze(
    config: Path, source: Path, output: Path, exposure_s: float | None, save_unknown: Path | None
) -> None:
    """Unmix a file or a recording, as the daemon would.

    Writes a table (.csv), NeXus (.h5, .hdf5, .nxs) or maps (.tif, .tiff, .png).
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.analyze import analyze_file

    log_as_notes()
    analyze_file(config, source, output, exposure_s, save_unknown)
