"""Argument types and options that commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


class Within(click.ParamType):  # type: ignore[type-arg]  # not generic in older clicks
    """A range whose bounds only guard against nonsense, and so are left out of the help."""

    def __init__(self, bounds: click.IntRange | click.FloatRange) -> None:
        self._bounds, self.name = bounds, bounds.name.split()[0]

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return self._bounds.convert(value, param, ctx)


# Not checked here: the reader's own message says more.
PATH = click.Path(path_type=Path, readable=False)
POSITIVE = Within(click.FloatRange(min=0, max=1e9, min_open=True))
PORT = Within(click.IntRange(0, 65_535))

scene = click.option(
    "--scene",
    type=click.Choice(["raster", "colonoscopy"]),
    default="raster",
    help="What to simulate.",
)
frames = click.option(
    "--frames", type=click.IntRange(min=1), help="Frames in a scan.  [default: the scene's]"
)
seed = click.option(
    "--seed", type=click.IntRange(min=0), default=0, help="The same seed gives the same frames."
)
bind = click.option(
    "--bind", default="tcp://127.0.0.1:5555", metavar="ENDPOINT", help="Where to publish the feed."
)
rate = click.option(
    "--rate-hz",
    type=click.FloatRange(min=0),
    default=1000,
    help="Frames a second; 0 for as fast as possible.",
)
exposure = click.option(
    "--exposure-s",
    type=POSITIVE,
    help="Exposure of the spectra.  [default: the file's, else the references']",
)
output = click.option(
    "-o",
    "--output",
    type=PATH,
    required=True,
    help="The file to write; its extension is its format.",
)
plot = click.option("--plot", type=PATH, help="Also draw it, as a .png, .svg or .pdf.")
dashboard_port = click.option(
    "--port", type=PORT, default=0, help="The dashboard's; 0 for any free one."
)
library = click.option(
    "--library", type=PATH, help="A folder or file of spectra, to name what is found."
)
save_unknown = click.option(
    "--save-unknown",
    type=PATH,
    metavar="FOLDER",
    help="With method sparse: save each unknown substance's spectrum here, as a reference.",
)


def credentials(command: Command) -> Command:
    """For a command that connects to a daemon."""
    own = click.option("--key", type=PATH, help="For CURVE: this client's .key_secret file.")
    theirs = click.option("--server-key", type=PATH, help="For CURVE: the daemon's .key file.")
    return theirs(own(command))


def access(command: Command) -> Command:
    """For a command that binds a feed."""
    for option in (
        click.option("--insecure", is_flag=True, help="Bind beyond this machine without CURVE."),
        click.option(
            "--allowed-keys", type=PATH, metavar="FOLDER", help="For CURVE: who may subscribe."
        ),
        click.option("--key", type=PATH, help="For CURVE: this sender's .key_secret file."),
    ):
        command = option(command)
    return command


group = click.option(
    "--group",
    metavar="COLUMN",
    help="A column of the table whose equal rows are held out together, as a patient's are.",
)
