"""Extracting unknown substances beside the stream, never in its way."""

import asyncio
from collections.abc import Callable
from typing import NamedTuple

from ramand.pipeline.core import Pipeline
from ramand.protocol.events import Block
from ramand.protocol.published import unknown_body
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body

_REST_S = 1.0


class _Candidate(NamedTuple):
    chi2: float
    pipeline: Pipeline
    block: Block
    row: int


class UnknownExtractor:
    """Of the frames flagged since the last extraction, it takes the one that fits worst."""

    def __init__(self, publish: Callable[[str, Body], None]) -> None:
        self._publish = publish
        self._worst: _Candidate | None = None
        self._offered = asyncio.Event()

    def offer(self, pipeline: Pipeline, block: Block, rows: Rows) -> None:
        row = rows.worst_unknown()
        if row is not None and (self._worst is None or rows.result.chi2[row] > self._worst.chi2):
            self._worst = _Candidate(rows.result.chi2[row], pipeline, block, row)
            self._offered.set()

    async def run(self) -> None:
        while await self._offered.wait():
            assert self._worst is not None
            (_, pipeline, block, row), self._worst = self._worst, None
            self._offered.clear()
            unknown = await asyncio.to_thread(pipeline.extract_unknown, block.raw.row(row))
            self._publish("unknown", unknown_body(block, row, unknown))
            await asyncio.sleep(_REST_S)
