"""`ramand run`"""

import os
import signal
from pathlib import Path

import click

from ramand.base.children import kill_children
from ramand.base.system import RELOAD_SIGNALS, STOP_SIGNALS
from ramand.cli import options


@click.command()
@click.argument("config", type=options.PATH)
@click.option("--dashboard", is_flag=True, help="Start that too. Then no reference is needed.")
@options.dashboard_port
def run(config: Path, dashboard: bool, port: int) -> None:
    """Run the daemon: frames in, concentrations out.

    It serves until SIGTERM or Ctrl-C, and reads its config again on SIGHUP or `ramand ctl reload`.
    """
    for number in RELOAD_SIGNALS:
        signal.signal(number, signal.SIG_IGN)  # until there is something to reload
    for number in STOP_SIGNALS:
        signal.signal(number, _stop_before_serving)
    from ramand.cli.logs import log_as_service
    from ramand.workbench.run import run_daemon

    log_as_service()
    run_daemon(config, dashboard, port)


def _stop_before_serving(number: int, _: object) -> None:
    """There is nothing to save yet, and the compiler would swallow an exception."""
    kill_children()
    os._exit(130 if number == signal.SIGINT else 0)
