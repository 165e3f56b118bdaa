"""`ramand replay`: a recording or a spectra file, published as a feed."""

from pathlib import Path
from typing import Any

import click

from ramand.drivers.publishing import publish
from ramand.drivers.replay import replayed
from ramand.drivers.sender import open_sender
from ramand.recording.sources import open_source
from ramand.transport.security import Access
from ramand.workbench.progress import tell, with_progress


def replay_file(
    source: Path,
    bind: str,
    rate_hz: float,
    exposure_s: float | None,
    name: str | None,
    access: dict[str, Any],
) -> None:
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
        publish(replayed(start, blocks), sender, rate_hz, tell)
