"""`ramand inspect`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("source", metavar="FILE", type=options.PATH)
@options.plot
def inspect(source: Path, plot: Path | None) -> None:
    """Show what is understood of a file, a folder or a recording.

    Options that settle what a file leaves open follow its path: 'map.txt#laser_nm=785,axis=nm'.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.inspect import inspect_file

    log_as_notes()
    inspect_file(source, plot)
