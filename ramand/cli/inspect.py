"""`ramand inspect`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("source", metavar="FILE", type=options.PATH)
@options.plot
def inspect(source: Path, plot: Path | None) -> None:
    """Show what is understood of a spectra file or folder.

    Options that settle what a file leaves open follow its path: 'map.txt#laser_nm=785,axis=nm'.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.errors import InputError
    from ramand.plotting import require_plottable
    from ramand.recording.reader import is_recording
    from ramand.spectra import open_spectra
    from ramand.spectra.survey import Survey
    from ramand.text import printable

    log_as_notes()
    if is_recording(source):
        raise InputError(f"{source} is a recording. Inspect the .h5 that `ramand export` makes.")
    if plot is not None:
        require_plottable(plot)
        options.refuse_to_overwrite(plot, source)
    with open_spectra(source) as file:
        survey = Survey.of(file)
    for name, value in survey.facts():
        click.echo(f"{name:<11}{printable(value)}")
    if plot is not None:
        survey.plot(plot, printable(source.name))
