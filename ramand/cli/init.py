"""`ramand init`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("folder", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, default="ramand.toml", help="The file to write.")
def init(folder: Path, output: Path) -> None:
    """Write a config for a folder of references.

    Each file is a substance, but for those named bias, dark, background and flat.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.init import write_first_config

    log_as_notes()
    write_first_config(folder, output)
