"""Gathering the next frames."""

import asyncio
from collections.abc import Callable

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.protocol.events import Block
from ramand.protocol.wire import Body
from ramand.spectra.types import Raw, Spectra, picked

_MOST_VALUES = 1 << 24
_CALL_PERIOD_S = 0.1


class FrameCollector:
    def __init__(self, kind: str, count: int, is_wanted: Callable[[Body], bool]) -> None:
        """`is_wanted` tells whoever asked of the progress, and says whether they still wait."""
        self._kind, self._count = kind, count
        self._is_wanted = is_wanted
        self._blocks: list[Block] = []
        self._have = 0
        self._failure: str | None = None
        self._ended = asyncio.Event()

    @property
    def progress(self) -> Body:
        return {"kind": self._kind, "frames": self._count, "taken": min(self._have, self._count)}

    def offer(self, block: Block) -> None:
        if self._ended.is_set():
            return
        first, pixels = self._blocks[0] if self._blocks else block, block.counts.shape[1]
        if pixels != first.counts.shape[1]:
            self._fail("the frames changed in length. Try again.")
        elif self._count * pixels > _MOST_VALUES:
            self._fail(f"frames this long allow {_MOST_VALUES // pixels} at most.")
        else:
            self._blocks.append(block)
            self._have += len(block)
            if self._have >= self._count:
                self._ended.set()

    def cancel(self) -> None:
        self._fail("the capture was cancelled, and nothing has changed.")

    def require_wanted(self) -> None:
        if not self._is_wanted(self.progress):
            self.cancel()
        if self._failure is not None:
            raise InputError(self._failure)

    async def wait(
        self, timeout_s: float, axis_for: Callable[[int, Floats | None], Floats]
    ) -> Spectra:
        """The frames, infinite where the instrument says that they saturate."""
        ended = asyncio.ensure_future(self._ended.wait())
        try:
            async with asyncio.timeout(timeout_s):
                while not ended.done():
                    await asyncio.wait([ended], timeout=_CALL_PERIOD_S)
                    self.require_wanted()
        except TimeoutError:
            raise InputError(
                f"{self._have} of {self._count} frames came in {timeout_s:g} s, so nothing has "
                "changed. Start the instrument, or ask for fewer."
            ) from None
        finally:
            ended.cancel()
        raw = Raw.joined([block.raw for block in self._blocks])
        axis = axis_for(raw.counts.shape[1], raw.axis)
        frames = Spectra(
            raw.counts,
            axis,
            exposure_s=raw.exposure_s,
            readouts=raw.readouts,
            linearity=raw.linearity,
        )
        return picked(frames, slice(self._count))

    def _fail(self, cause: str) -> None:
        self._failure = self._failure or cause
        self._ended.set()
