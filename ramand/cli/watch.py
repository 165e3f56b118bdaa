"""`ramand watch`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options


@click.command()
@click.argument("endpoint")
@click.option("--json", is_flag=True, help="Print every message as a line of JSON.")
@options.save_unknown
@options.credentials
def watch(endpoint: str, json: bool, save_unknown: Path | None, **keys: Any) -> None:
    """Show a daemon's results in the terminal.

    ENDPOINT is the daemon's [publish] bind, such as tcp://127.0.0.1:5556.
    """
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.watch import watch_daemon

    log_as_notes()
    watch_daemon(endpoint, json, save_unknown, **keys)
