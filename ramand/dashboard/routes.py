"""What a browser can ask for."""

import asyncio
import importlib.util
import re
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from aiohttp import WSMsgType, web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, Field, ValidationError

from ramand.base.errors import InputError
from ramand.dashboard.admission import HEADERS, Admission
from ramand.dashboard.board import Board, ScanView
from ramand.dashboard.exploring import Exploring
from ramand.dashboard.origin import Origin
from ramand.dashboard.reanalysis import Reanalysis
from ramand.dashboard.stored_rows import rows_in
from ramand.dashboard.updates import Viewer
from ramand.export.csv import csv_chunks
from ramand.export.findings import findings_csv
from ramand.export.results import ScanResults
from ramand.protocol.feed import Start
from ramand.protocol.wire import as_json

_STATIC = Path(__file__).with_name("static")
_MAX_REQUEST_BYTES = 1 << 16
_MAX_CHANNELS = 32
_HEARTBEAT_S = 0.15
_CAPTURE_SLACK_S = 20.0


class _Ready(BaseModel):
    """A browser has drawn its last update, and asks for the next."""

    channels: Annotated[list[str], Field(max_length=_MAX_CHANNELS)]
    layer: Annotated[int, Field(ge=0, lt=1 << 24)] = 0


class _Inspect(BaseModel):
    run: int
    seq: Annotated[int, Field(ge=0, lt=1 << 63)]


class _Capture(BaseModel):
    frames: Annotated[int, Field(ge=1, lt=1 << 31)]
    component: str | None = None
    force: bool = False


class Routes:
    def __init__(
        self, board: Board, origin: Origin, reanalysis: Reanalysis, admission: Admission
    ) -> None:
        self._board = board
        self._origin, self._reanalysis = origin, reanalysis
        self._exploring = Exploring(board, reanalysis, self._scan)
        self._admission = admission
        self._plotly = _plotly_js()
        self._news = asyncio.Event()

    def application(self) -> web.Application:
        app = web.Application(middlewares=[self._guard], client_max_size=_MAX_REQUEST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/", self._page)
        app.router.add_get("/static/plotly.min.js", self._charts)
        app.router.add_static("/static", _STATIC)
        app.router.add_get("/updates", self._updates)
        app.router.add_get("/results.csv", self._results)
        app.router.add_get("/findings.csv", self._findings)
        app.router.add_post("/frame", self._frame)
        app.router.add_post("/{command:dark|learn}", self._capture)
        app.router.add_post("/{command:cancel|undo}", self._take_back)
        self._exploring.add_to(app.router)
        return app

    def announce(self) -> None:
        """Wake the browsers that are waiting for the board to change."""
        self._news.set()
        self._news.clear()

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        headers = request.headers
        if cause := self._admission.refusal(headers.get("Host", ""), headers.get("Origin")):
            raise web.HTTPForbidden(text=cause)
        # The scripts are public, so no cookie is needed, which other ports would be sent too.
        is_public = request.path.startswith("/static/")
        if not (is_public or self._admission.accepts(request.query.get("token", ""))):
            raise web.HTTPForbidden(text="Use the address, with its token, that ramand printed.")
        try:
            return await handler(request)
        except ValidationError as error:
            first = error.errors()[0]
            key = ".".join(map(str, first["loc"])) or "the request"
            raise web.HTTPBadRequest(text=f"{key}: {first['msg']}") from None

    async def _page(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(_STATIC / "index.html")

    async def _charts(self, _: web.Request) -> web.StreamResponse:
        return web.FileResponse(self._plotly)

    async def _updates(self, request: web.Request) -> web.StreamResponse:
        """One update for each request, so nothing ever queues for a browser."""
        socket = web.WebSocketResponse(compress=False, max_msg_size=_MAX_REQUEST_BYTES)
        await socket.prepare(request)
        viewer = Viewer(self._board, self._origin.has_frames)
        with suppress(ConnectionError, ValidationError):
            async for message in socket:
                if message.type is not WSMsgType.TEXT:
                    break
                viewer.want(**_Ready.model_validate_json(message.data).model_dump())
                if not viewer.is_behind:
                    with suppress(TimeoutError):
                        await asyncio.wait_for(self._news.wait(), _HEARTBEAT_S)
                await socket.send_bytes(viewer.next_update(time.monotonic()))
        return socket

    async def _results(self, request: web.Request) -> web.StreamResponse:
        scan = await self._whole_scan()
        read = rows_in(self._board, scan.shown)
        chunks = csv_chunks(await asyncio.to_thread(ScanResults, Start(scan.name), read))
        is_part = scan.shown.forgotten or scan.trouble
        name = "newest-results-only" if is_part else "results"
        name = f"incomplete-{name}" if scan.failure else name
        response = web.StreamResponse(headers=_attachment(scan, name))
        await response.prepare(request)
        with suppress(ConnectionError):
            while chunk := await asyncio.to_thread(next, chunks, b""):
                await response.write(chunk)
        return response

    async def _findings(self, _: web.Request) -> web.StreamResponse:
        is_live = self._origin.is_live  # and its findings are not redrawn
        scan = self._scan() if is_live else await self._whole_scan()
        name = "incomplete-findings" if scan.failure and not is_live else "findings"
        body = findings_csv(self._board.findings_of(scan))
        return web.Response(body=body, headers=_attachment(scan, name))

    async def _frame(self, request: web.Request) -> web.StreamResponse:
        asked = _Inspect.model_validate_json(await request.read())
        if self._reanalysis.is_in_force or not self._origin.is_live:
            if (scan := self._scan()).run != asked.run:
                return web.json_response({"cause": "another scan is on show now."})
            return await self._exploring.answer(self._reanalysis.explainer(scan, asked.seq))
        return await self._relay("frame", **asked.model_dump())

    async def _capture(self, request: web.Request) -> web.StreamResponse:
        asked = _Capture.model_validate_json(await request.read())
        # Left to wait for long, a capture would take its frames from some later sample.
        needed_s = asked.frames * (self._board.status.get("exposure_s") or 1.0)
        keys = asked.model_dump(exclude_none=True)
        keys["timeout_s"] = min(2 * needed_s + _CAPTURE_SLACK_S, 86_400.0)
        return await self._relay(request.match_info["command"], **keys)

    async def _take_back(self, request: web.Request) -> web.StreamResponse:
        return await self._relay(request.match_info["command"])

    async def _relay(self, command: str, **keys: Any) -> web.StreamResponse:
        """A refusal is an answer like any other, for the page to show."""
        try:
            reply = await self._origin.request(command, **keys)
        except (InputError, TimeoutError) as error:
            reply = {"cause": str(error)}
        return web.json_response(reply, dumps=as_json)

    async def _whole_scan(self) -> ScanView:
        await self._reanalysis.caught_up()
        if (scan := self._scan()).failure and not scan.shown.count:
            raise web.HTTPConflict(text=scan.failure)
        return scan

    def _scan(self) -> ScanView:
        if self._board.scan is None:
            raise web.HTTPNotFound(text="There is no scan yet.")
        return self._board.scan


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(HEADERS)


def _attachment(scan: ScanView, what: str) -> dict[str, str]:
    stem = re.sub(r"[^A-Za-z0-9_-]+", "_", scan.name)[:80]
    return {
        "Content-Type": "text/csv; charset=utf-8",
        "Content-Disposition": f'attachment; filename="{stem}-{what}.csv"',
    }


def _plotly_js() -> Path:
    """Found without importing plotly, which is slow and of no use here."""
    spec = importlib.util.find_spec("plotly")
    if spec is not None and spec.origin is not None:
        path = Path(spec.origin).parent / "package_data" / "plotly.min.js"
        if path.is_file():
            return path
    raise InputError("the charts need plotly.js, which is missing. Run `pip install plotly`.")
