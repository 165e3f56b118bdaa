"""What a browser can ask about the spectra themselves: bands, regions, Discover and trends."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from ramand.base.errors import InputError
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.reanalysis import Reanalysis
from ramand.dashboard.trend import trend_of
from ramand.protocol.wire import Body, as_json

if TYPE_CHECKING:
    from ramand.dashboard.drafts import Drafts

_Name = Annotated[str, Field(max_length=200)]
_Cell = Annotated[int, Field(ge=0, lt=1 << 24)]


class _Request(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Band(_Request):
    low: float
    high: float
    name: _Name = ""


class _Ratio(_Request):
    numerator: str
    denominator: str


class _Discover(_Request):
    count: Annotated[int, Field(ge=1, le=16)] | None = None


class _Box(_Request):
    columns: tuple[_Cell, _Cell]
    rows: tuple[_Cell, _Cell]
    layer: _Cell = 0


class _Region(_Request):
    action: Literal["mean", "identify", "reference"]
    box: _Box | None = None
    """By default, the whole scan."""
    name: _Name = ""


class _Trend(_Request):
    channels: Annotated[list[str], Field(max_length=8)]
    span: tuple[float, float] | None = None


class Exploring:
    def __init__(self, board: Board, reanalysis: Reanalysis, scan: Callable[[], ScanView]) -> None:
        self._board, self._reanalysis, self._scan = board, reanalysis, scan

    def add_to(self, router: web.UrlDispatcher) -> None:
        router.add_post("/band", self._band)
        router.add_post("/ratio", self._ratio)
        router.add_post("/discover", self._discover)
        router.add_post("/region", self._region)
        router.add_post("/step-back", self._undo)
        router.add_post("/trend", self._trend)
        router.add_get("/config.zip", self._config)

    async def answer(self, task: Callable[["Drafts"], Body]) -> web.StreamResponse:
        """A refusal is an answer like any other, for the page to show."""
        try:
            reply = await self._reanalysis.work(task)
        except (InputError, TimeoutError) as error:
            reply = {"cause": str(error)}
        except ValidationError as error:
            reply = {"cause": error.errors()[0]["msg"].removeprefix("Value error, ") + "."}
        return web.json_response(reply, dumps=as_json)

    async def _band(self, request: web.Request) -> web.StreamResponse:
        asked, run = _Band.model_validate_json(await request.read()), self._scan().run
        return await self.answer(lambda drafts: drafts.add_band(run, **asked.model_dump()))

    async def _ratio(self, request: web.Request) -> web.StreamResponse:
        asked, run = _Ratio.model_validate_json(await request.read()), self._scan().run
        return await self.answer(lambda drafts: drafts.add_ratio(run, **asked.model_dump()))

    async def _discover(self, request: web.Request) -> web.StreamResponse:
        asked, run = _Discover.model_validate_json(await request.read()), self._scan().run
        return await self.answer(lambda drafts: drafts.discover(run, asked.count))

    async def _undo(self, _: web.Request) -> web.StreamResponse:
        return await self.answer(lambda drafts: drafts.undo())

    async def _region(self, request: web.Request) -> web.StreamResponse:
        asked, scan = _Region.model_validate_json(await request.read()), self._scan()
        frames = None if asked.box is None else _frames_in(scan, asked.box)

        def task(drafts: "Drafts") -> Body:
            if asked.action == "reference":
                return drafts.add_reference(scan.run, frames, asked.name.strip())
            reply = (drafts.mean if asked.action == "mean" else drafts.identify)(scan.run, frames)
            return reply | {"frames": frames and len(frames)}

        return await self.answer(task)

    async def _trend(self, request: web.Request) -> web.StreamResponse:
        asked, store = _Trend.model_validate_json(await request.read()), self._scan().shown
        readings = partial(self._board.readings, store)
        reply = await asyncio.to_thread(
            trend_of, list(store.pages), readings, asked.channels, asked.span
        )
        return web.json_response(reply, dumps=as_json)

    async def _config(self, _: web.Request) -> web.StreamResponse:
        try:
            archive = await self._reanalysis.work(lambda drafts: drafts.archive())
        except (InputError, TimeoutError) as error:
            raise web.HTTPConflict(text=str(error)) from None
        headers = {"Content-Disposition": 'attachment; filename="ramand-config.zip"'}
        return web.Response(body=archive, content_type="application/zip", headers=headers)


def _frames_in(scan: ScanView, box: _Box) -> frozenset[int]:
    if scan.picture is None:
        raise web.HTTPBadRequest(text="This scan has no map.")
    found: list[int] = []
    for page in scan.fullest.pages:
        row, column = np.divmod(scan.cells(page.frames, box.layer), scan.picture.grid.width)
        is_inside = (row >= min(box.rows)) & (row <= max(box.rows))
        is_inside &= (column >= min(box.columns)) & (column <= max(box.columns))
        found += page.frames["seq"][is_inside].tolist()
    return frozenset(found)
