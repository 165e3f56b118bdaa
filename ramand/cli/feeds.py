"""`ramand simulate` and `ramand replay`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options
from ramand.errors import concerning


@click.command()
@options.scene
@options.frames
@options.seed
@options.bind
@options.rate
@click.option("--scans", type=click.IntRange(min=0), default=1, help="How many; 0 for no end.")
@click.option("--pause-s", type=click.FloatRange(0, 1e6), default=0, help="Between scans.")
@click.option(
    "--drift-pixels", type=click.FloatRange(-50, 50), default=0, help="Move the feed's bands."
)
@click.option("--pixels", type=click.IntRange(64, 65_536), default=1024, help="Width of the CCD.")
@click.option("--truth", type=options.PATH, help="Also write the true concentrations to this CSV.")
@click.option(
    "--write",
    "folder",
    type=options.PATH,
    metavar="FOLDER",
    help="Instead of publishing, write the calibration, references, scan and a config here.",
)
@options.access
def simulate(
    scene: str,
    frames: int | None,
    seed: int,
    bind: str,
    rate_hz: float,
    scans: int,
    pause_s: float,
    drift_pixels: float,
    pixels: int,
    truth: Path | None,
    folder: Path | None,
    **access: Any,
) -> None:
    """Publish the feed of a simulated spectrometer."""
    from ramand.drivers.publishing import publish
    from ramand.drivers.sender import open_sender
    from ramand.drivers.simulator import files
    from ramand.drivers.simulator.driver import simulated
    from ramand.drivers.simulator.instrument import SimulatedInstrument
    from ramand.security import Access

    instrument = SimulatedInstrument(scene, seed, frames, pixels)
    if folder is not None:
        with concerning(folder):
            files.require_unused(folder)
            config = files.write_setup(
                instrument, folder, feed=bind, control="tcp://127.0.0.1:5557"
            )
            files.write_scan(instrument, folder / "scan.npz")
        click.echo(f"Wrote {config} and the files that it names.", err=True)
    if truth is not None:
        files.write_truth(instrument, truth)
    if folder is not None:
        return
    with open_sender(bind, Access(**access), lossless=False) as sender:
        publish(simulated(instrument, scene, scans, pause_s, drift_pixels), sender, rate_hz, _tell)


@click.command()
@click.argument("source", metavar="FILE", type=options.PATH)
@options.bind
@options.rate
@options.exposure
@click.option("--scan", "name", help="The scan's name.  [default: the file's]")
@options.access
def replay(
    source: Path,
    bind: str,
    rate_hz: float,
    exposure_s: float | None,
    name: str | None,
    **access: Any,
) -> None:
    """Publish a recording, or the spectra in a file, as a feed."""
    from ramand.cli.progress import with_progress
    from ramand.drivers.publishing import publish
    from ramand.drivers.replay import replayed
    from ramand.drivers.sender import open_sender
    from ramand.recording.sources import open_source
    from ramand.security import Access

    with (
        open_source(source, exposure_s) as scan,
        open_sender(bind, Access(**access), lossless=True) as sender,
    ):
        if scan.corrected:
            click.echo(
                "Note: the file's dark is already subtracted. "
                "Give the daemon a config without bias, dark or background.",
                err=True,
            )
        start = scan.start._replace(scan=name or scan.start.scan)
        blocks = with_progress(scan.blocks, scan.count, "Replaying")
        publish(replayed(start, blocks), sender, rate_hz, _tell)


def _tell(news: str) -> None:
    click.echo(news, err=True)
