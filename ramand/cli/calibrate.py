"""`ramand calibrate`"""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ramand.cli import options
from ramand.errors import InputError, concerning

if TYPE_CHECKING:
    from ramand.calibrating.job import Job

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
                type=click.FloatRange(min=0, max=1e9),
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
    from ramand.calibrating.job import Job
    from ramand.cli.logs import log_as_notes
    from ramand.compiled import announcing_compilation

    log_as_notes()
    click.get_current_context().with_resource(announcing_compilation())
    return Job(**shared)


def _listed(paths: tuple[Path, ...] | list[Path]) -> str:
    return ", ".join(map(str, paths[:3])) + ", ..." * (len(paths) > 3)


@calibrate.command()
@click.argument("darks", nargs=-1, required=True, type=options.PATH)
@_shared("dark.cal")
def dark(darks: tuple[Path, ...], **shared: Any) -> None:
    """Bias, dark current and hot pixels, from darks at two or more exposures."""
    from ramand.calibrating.dark import calibrate_dark

    job = _job(shared)
    files = job.read(darks)
    with concerning(_listed(darks)):
        fit = calibrate_dark(files, job.table.saturation)
    click.echo(job.finish(fit))


@calibrate.command()
@click.argument("repeats", nargs=-1, required=True, type=options.PATH)
@click.option("--bias", type=float, help="In counts.  [default: the config's]")
@_shared("gain.cal")
def gain(repeats: tuple[Path, ...], bias: float | None, **shared: Any) -> None:
    """Gain and read noise, from repeated spectra of a lamp or of any samples."""
    from ramand.calibrating.gain import calibrate_gain
    from ramand.detector.model import Detector, PixelMap
    from ramand.detector.stored import is_stored

    job = _job(shared)
    files, table = job.read(repeats), job.table
    if bias is not None:
        known = Detector(PixelMap(bias), saturation=table.saturation)
    elif table.bias is not None or all(each.corrected for each in files):
        known = job.known(files[0], "bias")
    elif is_stored(table.dark):
        known = job.known(files[0], "dark")
    else:
        raise InputError(
            "read noise is the noise at the bias, which is not known. Give a --config that has "
            "it, or --bias with the counts of an unlit pixel."
        )
    with concerning(_listed(repeats)):
        fit = calibrate_gain(files, known)
    click.echo(job.finish(fit))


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
    from ramand.calibrating.axis import calibrate_axis

    names = [_ALIASES.get(name.lower(), name.lower()) for name in pairs[::2]]
    if len(pairs) % 2 or not set(names) <= set(_STANDARDS):
        raise InputError(
            "give each standard's name and then its file, as in `polystyrene ps.txt`. "
            f"The standards are {', '.join(_STANDARDS)}."
        )
    job, paths = _job(shared), [Path(each) for each in pairs[1::2]]
    files = job.read(paths, laser_nm)
    # A dark matters for its hot pixels, and is passed over if it cannot be scaled.
    timed = all(each.exposure_s is not None for each in files)
    known = job.known(files[0], "axis", "bias", *["dark"] * timed)
    with concerning(_listed(paths)):
        fit = calibrate_axis(list(zip(names, files, strict=True)), known, laser_nm)
    click.echo(job.finish(fit))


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
    from ramand.calibrating.flat import calibrate_flat
    from ramand.calibrating.job import source_curve

    job = _job(shared)
    (frames,) = job.read([source])
    if not frames.corrected and job.table.bias is None and job.table.dark is None:
        raise InputError(
            f"{source}: a bias left in the frames would be taken for light. Give a --config whose "
            "[detector] has bias or dark; `bias = 0` if they are corrected already."
        )
    known = job.known(frames, "axis", "bias", "dark", "background")
    with concerning(source):
        fit = calibrate_flat(
            frames, known, None if curve is None else source_curve(curve, frames, known)
        )
    click.echo(job.finish(fit))
