"""`ramand simulate`"""

from pathlib import Path
from typing import Any

import click

from ramand.cli import options


@click.command()
@options.scene
@options.frames
@options.seed
@options.bind
@options.rate
@click.option("--scans", type=click.IntRange(min=0), default=1, help="How many; 0 for no end.")
@click.option(
    "--pause-s", type=options.Within(click.FloatRange(0, 1e6)), default=0, help="Between scans."
)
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
    from ramand.drivers.simulator.driver import simulated
    from ramand.drivers.simulator.instrument import SimulatedInstrument
    from ramand.workbench.simulate import publish_feed, write_files

    instrument = SimulatedInstrument(scene, seed, frames, pixels)
    write_files(instrument, folder, truth, bind)
    if folder is None:
        publish_feed(
            simulated(instrument, scene, scans, pause_s, drift_pixels), bind, rate_hz, access
        )
