"""`ramand ctl`"""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ramand.base.errors import InputError
from ramand.cli import options

Ask = Callable[..., dict[str, Any]]

_frames = click.option("--frames", type=int, default=100, help="How many of the next frames.")
_timeout = click.option("--timeout-s", type=float, default=600, help="How long to wait for them.")
_force = click.option("--force", is_flag=True, help="Take them even if they look wrong.")
_scan = click.option("--scan", help="The scan's name.  [default: the newest]")


@click.group()
@click.option(
    "--connect", default="tcp://127.0.0.1:5557", metavar="ENDPOINT", help="Its [control] bind."
)
@options.credentials
@click.pass_context
def ctl(context: click.Context, connect: str, server_key: Path | None, key: Path | None) -> None:
    """Steer a running daemon. Replies are printed as JSON."""

    def ask(command: str, **arguments: Any) -> dict[str, Any]:
        from ramand.transport.client import Client

        with Client(control=connect, server_key=server_key, key=key) as client:
            try:
                return client.request(command, **arguments)
            except TimeoutError as error:
                raise InputError(str(error)) from None

    context.obj = ask


def _show(reply: dict[str, Any]) -> None:
    from ramand.protocol.wire import as_json

    click.echo(as_json({key: value for key, value in reply.items() if key != "v"}))
    if reply.get("note"):
        click.echo(f"Note: {reply['note']}", err=True)


@ctl.command()
@click.pass_obj
def status(ask: Ask) -> None:
    """State, counters, latency and recording."""
    _show(ask("status"))


@ctl.command()
@click.pass_obj
def reload(ask: Ask) -> None:
    """Read the config again. A bad one changes nothing."""
    _show(ask("reload"))


@ctl.command()
@_frames
@_timeout
@_force
@click.pass_obj
def dark(ask: Ask, /, **arguments: Any) -> None:
    """Take the next frames as the dark. Close the shutter first."""
    _show(ask("dark", **arguments))


@ctl.command()
@_frames
@_timeout
@_force
@click.pass_obj
def background(ask: Ask, /, **arguments: Any) -> None:
    """Take the next frames as the detector's background, with no sample."""
    _show(ask("background", **arguments))


@ctl.command()
@_frames
@_timeout
@_force
@click.option("--component", help="The background to replace or add.  [default: the only one]")
@click.pass_obj
def learn(ask: Ask, /, **arguments: Any) -> None:
    """Learn a varying background, such as tissue, from the next frames."""
    _show(ask("learn", **arguments))


@ctl.command()
@click.pass_obj
def cancel(ask: Ask) -> None:
    """Stop the capture that is under way, as Ctrl-C does."""
    _show(ask("cancel"))


@ctl.command()
@click.pass_obj
def undo(ask: Ask) -> None:
    """Take back the newest capture. Repeat it to go further."""
    _show(ask("undo"))


@ctl.command()
@_scan
@click.option("--seq", type=int, help="Which frame.  [default: the newest]")
@click.pass_obj
def frame(ask: Ask, /, **arguments: Any) -> None:
    """One frame, with its fit and residual."""
    _show(ask("frame", **arguments))


@ctl.command()
@_scan
@click.pass_obj
def results(ask: Ask, scan: str | None) -> None:
    """A scan's results so far, a line for each run of frames."""
    reply = ask("results", scan=scan)
    if reply["kept_from"]:
        click.echo(f"Note: without [record], those before {reply['kept_from']} are gone.", err=True)
    about = {"run": reply["scan"]["run"], "stop": reply["scan"]["next_seq"]}
    while True:
        for body in reply["results"]:
            _show(body)
        if reply["next"] is None:
            return
        reply = ask("results", first=reply["next"], **about)
