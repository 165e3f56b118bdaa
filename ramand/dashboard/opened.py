"""A file or a recording, in the place of a daemon."""

import asyncio
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from ramand.base.errors import InputError
from ramand.base.system import scratch_folder
from ramand.dashboard.origin import abandonably
from ramand.pipeline.config.bundle import unbundled
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.model import described
from ramand.protocol.catch_up import Received
from ramand.protocol.events import Account, Block, Scan
from ramand.protocol.published import results_body, scan_body
from ramand.protocol.wire import Body
from ramand.recording.opening import is_recording, open_recording
from ramand.recording.sources import blocks_again, open_source
from ramand.scan.findings import standing

# A larger file is read again whenever it is needed.
_KEPT_BYTES = 512 << 20


class Opened:
    is_live, has_frames, model_since = False, True, 0

    def __init__(
        self, path: Path, exposure_s: float | None, detector: DetectorTable, as_recorded: bool
    ) -> None:
        """`as_recorded` asks for a recording's own results, if it has any."""
        self._path = path
        self._read = partial(blocks_again, path, exposure_s, detector)
        self._kept: list[Block] | None = []
        with open_source(path, exposure_s, detector, is_sample=True) as source:
            self._scan = Scan(source.start, 0, Account(analysed=source.count), "ended")
            self.states_exposure, size = source.states_exposure, 0
            geometry = source.map_geometry()
            for block in source.blocks:
                if (size := size + block.nbytes) > _KEPT_BYTES:
                    self._kept = None
                    break
                self._kept.append(replace(block, counts=block.counts.copy()))
        if not source.count:
            raise InputError(f"{path} holds no spectra.")
        self._about = scan_body(self._scan) | {"geometry": geometry}
        self._setup: bytes | None = None
        self._model: str | None = None
        if is_recording(path):
            with open_recording(path) as recording:
                kept = recording.description
                self._about |= {"account": kept["account"], "unjudged": kept.get("unjudged", {})}
                if as_recorded and (model := recording.last_model()) is not None:
                    self._setup, self._model = recording.setup(model), model
                    self.model_since = recording.last_model_since()
        self._messages = self._told()

    async def receive(self) -> list[Received]:
        if (message := await abandonably(partial(next, self._messages, None))) is None:
            await asyncio.Event().wait()
        return [] if message is None else [message]

    async def request(self, command: str, **_: Any) -> Body:
        raise InputError(f"a file has no instrument, so there is no {command}.")

    def frames(self, run: int, first: int) -> Iterator[Block]:
        if self._kept is None:
            return self._read(first)
        return (block.from_seq(first) for block in self._kept if block.seq[-1] >= first)

    def model(self) -> str | None:
        return self._model

    def setup(self) -> bytes | None:
        return self._setup

    def _told(self) -> Iterator[Received]:
        if self._setup is not None and self._model is not None:
            yield from self._recorded(self._setup, self._model)
        yield "scan", self._about

    def _recorded(self, setup: bytes, last: str) -> Iterator[Received]:
        reading, run = self._about | {"state": "started"}, {"run": self._scan.run}
        with scratch_folder() as folder:
            config = unbundled(setup, folder)
        with open_recording(self._path) as recording:
            for model in [*recording.models, last]:
                outputs = recording.models[model]["outputs"]
                yield "status", described(config, model, outputs) | {"scans": [reading]}
            for rows in recording.results():
                yield "results", results_body(self._scan, rows)
            yield from (("finding", each | run) for each in standing(recording.messages("finding")))
            caps = (each for each in recording.messages("alert") if each["kind"] == "findings")
            yield from (("alert", each | run) for each in caps)
