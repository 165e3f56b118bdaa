"""`ramand open`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options


@click.command("open")
@click.argument("source", metavar="FILE", type=options.PATH)
@click.option("--config", type=options.PATH, help="Analyse by this.  [default: a recording's own]")
@options.dashboard_port
@click.option("--headless", is_flag=True, help="Print the address, and open no browser.")
@options.library
@options.exposure
def open_(source: Path, **given: Any) -> None:
    """Explore a file or a recording in a browser.

    It needs no references: drag over a band to map it, or press Discover. Nothing is written.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.open import open_file

    log_as_notes()
    open_file(source, **given)
