"""`ramand analyze`"""

from pathlib import Path

import click

from ramand.cli import options
from ramand.errors import InputError


@click.command()
@click.argument("config", type=options.PATH)
@click.argument("source", metavar="INPUT", type=options.PATH)
@options.output
@options.exposure
@options.save_unknown
def analyze(
    config: Path, source: Path, output: Path, exposure_s: float | None, save_unknown: Path | None
) -> None:
    """Unmix the spectra in a file, as the daemon would."""
    from ramand.cli.logs import log_as_notes
    from ramand.cli.progress import with_progress
    from ramand.config import load_config
    from ramand.pipeline import Pipeline
    from ramand.recording.csv_export import write_csv
    from ramand.recording.offline import analysed
    from ramand.recording.unknowns import UnknownFolder
    from ramand.spectra import open_spectra

    log_as_notes()
    if output.suffix.lower() not in (".csv", ""):
        raise InputError(f"{output}: results are written as CSV. End the name with .csv.")
    options.refuse_to_overwrite(output, config, source, *load_config(config).files())
    with open_spectra(source) as file:
        pipeline = Pipeline.from_config(config)
        if exposure_s is None and file.exposure_s is None:
            click.echo(
                "Note: the file states no exposure, so the references' is assumed. "
                "--exposure-s sets it.",
                err=True,
            )
        unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
        blocks = with_progress(file.blocks(exposure_s=exposure_s), file.count, "Unmixing")
        write_csv(output, analysed(pipeline, blocks, source, unknowns))
