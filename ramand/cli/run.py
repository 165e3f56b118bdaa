"""`ramand run`"""

import signal
from pathlib import Path

import click

from ramand.base.errors import InputError, concerning
from ramand.cli import options


@click.command()
@click.argument("config", type=options.PATH)
def run(config: Path) -> None:
    """Run the daemon: frames in, concentrations out.

    It serves until SIGTERM or Ctrl-C, and reads its config again on SIGHUP.
    """
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until there is something to reload
    import asyncio

    from ramand.cli.logs import log_as_service
    from ramand.daemon.models import Model
    from ramand.daemon.service import Daemon

    log_as_service()
    model = Model.load(config)
    feed, publish = model.config.feed, model.config.publish
    with concerning(config):
        if feed is None or publish is None:
            raise InputError(
                'the daemon needs [feed] with connect = "tcp://127.0.0.1:5555" and '
                '[publish] with bind = "tcp://127.0.0.1:5556", or other endpoints. Add them.'
            )
        asyncio.run(Daemon(model, feed, publish).run())
