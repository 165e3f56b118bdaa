"""`ramand run`"""

from pathlib import Path

import click

from ramand.cli import options
from ramand.errors import InputError, concerning


@click.command()
@click.argument("config", type=options.PATH)
def run(config: Path) -> None:
    """Run the daemon: frames in, concentrations out.

    It serves until SIGTERM or Ctrl-C.
    """
    import asyncio

    from ramand.cli.logs import log_as_service
    from ramand.config import load_config
    from ramand.daemon.service import Daemon
    from ramand.pipeline import Pipeline

    log_as_service()
    tables = load_config(config)
    if tables.feed is None or tables.publish is None:
        raise InputError(
            f'{config}: the daemon needs [feed] with connect = "tcp://127.0.0.1:5555" and '
            '[publish] with bind = "tcp://127.0.0.1:5556", or other endpoints. Add them.'
        )
    pipeline = Pipeline.from_config(config)
    with concerning(config):
        asyncio.run(Daemon(pipeline, tables.feed, tables.publish).run())
