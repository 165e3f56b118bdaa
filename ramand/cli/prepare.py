"""`ramand init` and `ramand check`"""

from pathlib import Path

import click

from ramand.cli import options
from ramand.errors import InputError, concerning


@click.command()
@click.argument("folder", type=options.PATH)
@click.option("-o", "--output", type=options.PATH, default="ramand.toml", help="The file to write.")
def init(folder: Path, output: Path) -> None:
    """Write a config for a folder of references.

    Each file is a substance, but for those named bias, dark, background and flat.
    """
    from ramand.atomic import replacing
    from ramand.cli.logs import log_as_notes
    from ramand.preparing.draft import draft_config

    log_as_notes()
    if output.exists():
        raise InputError(f"{output} exists. Give -o another name, or remove it.")
    text = draft_config(folder, output.absolute().parent)
    with replacing(output) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
    click.echo(f"Wrote {output}. Fill in each concentration and unit, then: ramand check {output}")


@click.command()
@click.argument("config", type=options.PATH)
@click.argument("source", metavar="[SPECTRA]", type=options.PATH, required=False)
@options.exposure
def check(config: Path, source: Path | None, exposure_s: float | None) -> None:
    """Say what a config can and cannot measure, before any scan.

    With a file of typical SPECTRA, also how well they fit and whether their axis has drifted.
    """
    from ramand.assembly import assemble
    from ramand.cli.checking import first_spectra, print_outlook
    from ramand.cli.logs import log_as_notes
    from ramand.compiled import announcing_compilation
    from ramand.config import load_config

    log_as_notes()
    tables = load_config(config)
    sample = None if source is None else first_spectra(source, tables, exposure_s)
    with concerning(config), announcing_compilation():
        print_outlook(assemble(tables), sample)
