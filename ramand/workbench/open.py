"""`ramand open`: a file or a recording in the dashboard."""

from pathlib import Path

import click

from ramand.base.errors import concerning
from ramand.base.notes import keeping_notes
from ramand.base.system import run_loop, show_in_browser
from ramand.dashboard.admission import Admission
from ramand.dashboard.opened import Opened
from ramand.dashboard.service import serve
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.writing import with_something_to_show
from ramand.pipeline.identity import namer_for
from ramand.pipeline.model import Model
from ramand.workbench.analyze import note_assumed_exposure


def open_file(
    source: Path,
    config: Path | None,
    port: int,
    headless: bool,
    library: Path | None,
    exposure_s: float | None,
) -> None:
    def ready(address: str) -> None:
        click.echo(f"Dashboard: {address}")
        if not headless:
            show_in_browser(address)

    tables = Config() if config is None else load_config(config)
    with keeping_notes() as notes:
        as_recorded, first = config is None and exposure_s is None, None
        opened = Opened(source, exposure_s, tables.detector, as_recorded)
        if opened.setup() is None:
            with concerning(config or source):
                first = Model.of(with_something_to_show(tables))
            with concerning(source):
                first.pipeline.process(next(opened.frames(0, 0)).raw.row(0))
            if first.setup.known_axes and not opened.states_exposure:
                note_assumed_exposure()
        if library is not None:  # to hear of a mistake now
            namer_for(tables, library)
        admission = Admission.for_host("127.0.0.1", None)
        run_loop(serve(opened, admission, port, ready, first, library, notes))
