"""`ramand simulate`: a simulated instrument's files, or its feed."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ramand.base.errors import concerning
from ramand.drivers.interface import Acquisition
from ramand.drivers.publishing import publish
from ramand.drivers.sender import open_sender
from ramand.drivers.simulator import files
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.transport.security import Access
from ramand.workbench.progress import tell


def write_files(
    instrument: SimulatedInstrument, folder: Path | None, truth: Path | None, feed: str
) -> None:
    if folder is not None:
        with concerning(folder):
            files.require_unused(folder)
            config = files.write_setup(instrument, folder, feed, control="tcp://127.0.0.1:5557")
            files.write_scan(instrument, folder / "scan.npz")
        tell(f"Wrote {config} and the files that it names.")
    if truth is not None:
        files.write_truth(instrument, truth)


def publish_feed(
    scans: Iterator[Acquisition], bind: str, rate_hz: float, access: dict[str, Any]
) -> None:
    with open_sender(bind, Access(**access), lossless=False) as sender:
        publish(scans, sender, rate_hz, tell)
