"""`ramand watch`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("endpoint")
@click.option("--json", "as_json", is_flag=True, help="Print every message as a line of JSON.")
@options.save_unknown
def watch(endpoint: str, as_json: bool, save_unknown: Path | None) -> None:
    """Show a daemon's results in the terminal.

    ENDPOINT is the daemon's [publish] bind, such as tcp://127.0.0.1:5556.
    """
    import numpy as np

    from ramand.cli.logs import log_as_notes
    from ramand.cli.readout import json_line, live_readout
    from ramand.recording.unknowns import UnknownFolder
    from ramand.subscription import subscribe

    log_as_notes()
    unknowns = None if save_unknown is None else UnknownFolder(save_unknown)
    with subscribe(endpoint) as messages:
        for topic, body in filter(None, messages if as_json else live_readout(messages)):
            if topic == "unknown" and unknowns is not None:
                unknowns.save(np.array(body["axis"]), np.array(body["counts_per_s"]), body["seq"])
            if as_json:
                click.echo(json_line(topic, body))
