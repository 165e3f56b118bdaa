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
    import numpy as np

    from ramand.cli.logs import log_as_notes
    from ramand.cli.readout import heard, live_readout
    from ramand.client import Client
    from ramand.protocol.wire import as_json
    from ramand.recording.unknowns import UnknownFolder

    log_as_notes()
    unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
    with Client(endpoint, **keys) as client:
        for topic, body in filter(None, client if json else live_readout(heard(client))):
            if topic == "unknown" and unknowns is not None:
                unknowns.save(np.array(body["axis"]), np.array(body["counts_per_s"]), body["seq"])
            if json:
                click.echo(as_json({"topic": topic, **body}))
