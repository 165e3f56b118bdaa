"""`ramand export`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("source", metavar="RECORDING", type=options.PATH)
@options.output
def export(source: Path, output: Path) -> None:
    """Write a recording in another format.

    \b
    .csv             the results, a row a spectrum
    .h5 .hdf5 .nxs   results, maps and raw frames, in the NeXus layout
    .tif .tiff       the maps, as a stack for ImageJ
    .png .svg .pdf   the maps or trends, as a figure
    .html            a report, on one page
    .npz             the raw frames, as a spectra file
    .zip             the config and files that were last in force
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.export import export_file

    log_as_notes()
    export_file(source, output)
