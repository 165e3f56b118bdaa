"""`ramand calibrate`"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ramand.base.errors import InputError
from ramand.cli import options

if TYPE_CHECKING:
    from ramand.workbench.calibrate.job import Job

_STANDARDS = ("acetaminophen", "cyclohexane", "polystyrene", "silicon", "neon")
_ALIASES = {"tylenol": "acetaminophen", "paracetamol": "acetaminophen"}


@click.group()
def calibrate() -> None:
    """Measure the instrument. Take dark, gain, axis and flat in that order."""


def _shared(output: str) -> Callable[[options.Command], options.Command]:
    def decorate(command: options.Command) -> options.Command:
        for option in (
            click.option(
                "--exposure-s",
                type=options.Within(click.FloatRange(min=0, max=1e9)),
                multiple=True,
                help="Once, or once for each file.  [default: the files']",
            ),
            click.option(
                "--rows",
                metavar="FIRST-LAST",
                help="The rows of 2-D frames to bin.  [default: the config's]",
            ),
            click.option("--config", type=options.PATH, help="The [detector] as known so far."),
            click.option(
                "--plot", type=options.PATH, help="The diagnostic plot.  [default: OUTPUT.png]"
            ),
            click.option(
                "-o", "--output", type=options.PATH, default=output, help="The .cal file to write."
            ),
        ):
            command = option(command)
        return command

    return decorate


def _job(shared: dict[str, Any]) -> "Job":
    from ramand.base.compiled import announcing_compilation
    from ramand.cli.logs import log_as_notes
    from ramand.workbench.calibrate.job import Job

    log_as_notes()
    click.get_current_context().with_resource(announcing_compilation())
    return Job(**shared)


@calibrate.command()
@click.argument("darks", nargs=-1, required=True, type=options.PATH)
@_shared("dark.cal")
def dark(darks: tuple[Path, ...], **shared: Any) -> None:
    """Bias, dark current and hot pixels, from darks at two or more exposures."""
    from ramand.workbench.calibrate import steps

    click.echo(steps.dark(_job(shared), darks))


@calibrate.command()
@click.argument("repeats", nargs=-1, required=True, type=options.PATH)
@click.option("--bias", type=float, help="In counts.  [default: the config's]")
@_shared("gain.cal")
def gain(repeats: tuple[Path, ...], bias: float | None, **shared: Any) -> None:
    """Gain and read noise, from repeated spectra of a lamp or of any samples."""
    from ramand.workbench.calibrate import steps

    click.echo(steps.gain(_job(shared), repeats, bias))


@calibrate.command(epilog=f"The standards are {', '.join(_STANDARDS)}.")
@click.argument("pairs", nargs=-1, required=True, metavar="STANDARD FILE [STANDARD FILE]...")
@click.option(
    "--laser-nm",
    type=click.FloatRange(200, 2000),
    help="The laser's wavelength in air; neon needs it.  [default: the file's]",
)
@_shared("axis.cal")
def axis(pairs: tuple[str, ...], laser_nm: float | None, **shared: Any) -> None:
    """The Raman shift of each pixel, from spectra of standards."""
    from ramand.workbench.calibrate import steps

    names = [_ALIASES.get(name.lower(), name.lower()) for name in pairs[::2]]
    if len(pairs) % 2 or not set(names) <= set(_STANDARDS):
        raise InputError(
            "give each standard's name and then its file, as in `polystyrene ps.txt`. "
            f"The standards are {', '.join(_STANDARDS)}."
        )
    click.echo(steps.axis(_job(shared), names, [Path(each) for each in pairs[1::2]], laser_nm))


@calibrate.command()
@click.argument("source", metavar="FRAMES", type=options.PATH)
@click.option(
    "--curve",
    metavar="even|srm2241|FILE",
    help="The source's true spectrum. Without it only the fine pattern is corrected.",
)
@_shared("flat.cal")
def flat(source: Path, curve: str | None, **shared: Any) -> None:
    """The flat field from a lamp, or the intensity response from a standard."""
    from ramand.workbench.calibrate import steps

    click.echo(steps.flat(_job(shared), source, curve))
