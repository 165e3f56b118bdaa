"""`ramand replay`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options


@click.command()
@click.argument("source", metavar="FILE", type=options.PATH)
@options.bind
@options.rate
@options.exposure
@click.option("--scan", "name", help="The scan's name.  [default: the file's]")
@options.access
def replay(
    source: Path,
    bind: str,
    rate_hz: float,
    exposure_s: float | None,
    name: str | None,
    **access: Any,
) -> None:
    """Publish a recording, or the spectra in a file, as a feed."""
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.replay import replay_file

    log_as_notes()
    replay_file(source, bind, rate_hz, exposure_s, name, access)
