"""Gathering the next frames, to serve as a dark or a background."""

import asyncio
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.protocol.events import Block, concatenated

_MOST_VALUES = 1 << 24


class FrameCollector:
    def __init__(self, count: int) -> None:
        self._count = count
        self._blocks: list[Block] = []
        self._have = 0
        self._done: asyncio.Future[None] = asyncio.get_running_loop().create_future()

    def offer(self, block: Block) -> None:
        if self._done.done():
            return
        first = self._blocks[0] if self._blocks else block
        if block.counts.shape[1] != first.counts.shape[1]:
            self._done.set_exception(InputError("the frames changed in length. Try again."))
        elif self._count * block.counts.shape[1] > _MOST_VALUES:
            most = _MOST_VALUES // block.counts.shape[1]
            self._done.set_exception(InputError(f"frames this long allow {most} at most."))
        else:
            self._blocks.append(block)
            self._have += len(block)
            if self._have >= self._count:
                self._done.set_result(None)

    async def wait(self, timeout_s: float) -> Block:
        """Returns the first block, which tells the axis."""
        try:
            await asyncio.wait_for(self._done, timeout_s)
        except TimeoutError:
            raise InputError(
                f"{self._have} of {self._count} frames came in {timeout_s:g} s, so nothing has "
                "changed. Start the instrument, or ask for fewer."
            ) from None
        return self._blocks[0]

    def save(self, path: Path, axis: Floats) -> None:
        """As a spectra file, which a config can name."""
        counts = np.concatenate([block.counts for block in self._blocks])[: self._count]
        exposure_s = concatenated(self._blocks, "exposure_s")[: self._count]
        stated: dict[str, Any] = {} if None in exposure_s else {"exposure_s": exposure_s}
        with concerning(path.parent):
            path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as partial:
            np.savez(partial, counts=counts, wavenumber=axis, **stated)
