"""Measuring the axis's drift beside the stream, from the newest frames."""

import asyncio
import time
from collections import deque

from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import measure_drift
from ramand.protocol.events import Block
from ramand.protocol.wire import Body

_FRAMES = 16
_REST_S, _LONGEST_REST_S = 2.0, 10.0
_SHARE_OF_A_CORE = 0.01


class DriftGauge:
    def __init__(self) -> None:
        self.reading: Body | None = None
        self._recent: deque[Block] = deque()
        self._pipeline: Pipeline | None = None
        self._offered = asyncio.Event()

    def offer(self, pipeline: Pipeline, block: Block) -> None:
        if self._recent and not block.continues(self._recent[-1]):
            self._recent.clear()
        self._recent.append(block)
        while sum(map(len, self._recent)) - len(self._recent[0]) >= _FRAMES:
            self._recent.popleft()
        self._pipeline = pipeline
        self._offered.set()

    async def run(self) -> None:
        while await self._offered.wait():
            self._offered.clear()
            began = time.monotonic()
            self.reading = await asyncio.to_thread(_measure, self._pipeline, list(self._recent))
            fair_s = (time.monotonic() - began) / _SHARE_OF_A_CORE
            await asyncio.sleep(min(max(fair_s, _REST_S), _LONGEST_REST_S))


def _measure(pipeline: Pipeline | None, recent: list[Block]) -> Body | None:
    assert pipeline is not None
    block = Block.joined(recent)
    block = block.between(max(len(block) - _FRAMES, 0), len(block))
    shift = measure_drift(pipeline, block.raw)
    return None if shift is None else shift._asdict()
