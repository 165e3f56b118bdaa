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
@click.option("--findings", type=options.PATH, help="Also write the alerts' findings, as CSV.")
def analyze(
    config: Path,
    source: Path,
    output: Path,
    exposure_s: float | None,
    save_unknown: Path | None,
    findings: Path | None,
) -> None:
    """Unmix a file or a recording, as the daemon would.

    Writes a table (.csv), a report (.html), a figure (.png, .svg, .pdf), maps for ImageJ (.tif)
    or NeXus (.h5, .hdf5, .nxs).
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.analyze import analyze_file

    log_as_notes()
    analyze_file(config, source, output, exposure_s, save_unknown, findings)
