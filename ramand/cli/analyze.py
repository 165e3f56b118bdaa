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
    from ramand.cli.progress import with_progress
    from ramand.config import load_config
    from ramand.pipeline import Pipeline
    from ramand.recording.export import check_output, export_results
    from ramand.recording.offline import analysed
    from ramand.recording.sources import open_source
    from ramand.recording.unknowns import UnknownFolder

    log_as_notes()
    check_output(output, of_recording=False)
    tables = load_config(config)
    options.refuse_to_overwrite(output, config, source, *tables.files())
    with open_source(source, exposure_s, tables.detector) as scan:
        pipeline = Pipeline.from_config(config)
        if not scan.states_exposure:
            click.echo(
                "Note: the file states no exposure, so the references' is assumed. "
                "--exposure-s sets it.",
                err=True,
            )
        unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
        blocks = with_progress(analysed(pipeline, scan, unknowns), scan.count, "Unmixing")
        export_results(output, scan.start, blocks)
