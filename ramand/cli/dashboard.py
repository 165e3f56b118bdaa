"""`ramand dashboard`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options


@click.command()
@click.argument("endpoint", default="tcp://127.0.0.1:5556")
@click.option(
    "--control",
    metavar="ENDPOINT",
    help="The daemon's [control] bind: for spectra, the buttons, and results from before now.",
)
@click.option("--host", default="127.0.0.1", help="Where to listen. Beyond loopback needs a token.")
@click.option("--port", type=options.PORT, default=8050, help="0 for any free one.")
@click.option(
    "--token",
    envvar="RAMAND_TOKEN",
    show_envvar=True,
    help="What a browser must give.  [default: none on loopback, else a random one]",
)
@click.option("--of-daemon", is_flag=True, hidden=True)
@options.credentials
@options.library
def dashboard(
    endpoint: str,
    control: str | None,
    host: str,
    port: int,
    token: str | None,
    of_daemon: bool,
    library: Path | None,
    **keys: Any,
) -> None:
    """Show a daemon's results in a browser.

    ENDPOINT is the daemon's [publish] bind, by default tcp://127.0.0.1:5556.
    """
    from contextlib import closing

    from ramand.base.system import run_loop, show_in_browser, stop_with_parent
    from ramand.cli.logs import log_as_notes
    from ramand.dashboard.admission import Admission
    from ramand.dashboard.link import Link
    from ramand.dashboard.service import serve

    log_as_notes()
    if of_daemon:
        stop_with_parent()

    def ready(address: str) -> None:
        click.echo(f"Dashboard: {address}")
        if of_daemon:
            show_in_browser(address)

    admission = Admission.for_host(host.strip("[]"), token)
    with closing(Link(endpoint, control, **keys)) as link:
        run_loop(serve(link, admission, port, ready, library=library))
