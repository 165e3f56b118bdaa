"""The dashboard's process, from listening to a clean stop."""

import asyncio
import errno
import socket
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlencode

from aiohttp import web

from ramand.base.system import STOP_SIGNALS, on_signals, scratch_folder
from ramand.dashboard.admission import Admission
from ramand.dashboard.board import Board
from ramand.dashboard.origin import Origin
from ramand.dashboard.reanalysis import Reanalysis
from ramand.dashboard.routes import Routes
from ramand.transport.binding import bind_error

if TYPE_CHECKING:
    from ramand.pipeline.model import Model

# A browser's socket never ends by itself, so there is little to wait for.
_SHUTDOWN_S = 0.1


async def serve(
    origin: Origin,
    admission: Admission,
    port: int,
    ready: Callable[[str], None],
    first: "Model | None" = None,
    library: Path | None = None,
    notes: Sequence[str] = (),
) -> None:
    """Serve until told to stop. `ready` is given the address to open.

    `first` analyses the frames of an origin that has no results.
    """
    board, stop = Board(origin.is_live, notes), asyncio.Event()

    async def follow() -> None:
        while True:
            if messages := await origin.receive():
                board.take(messages, time.monotonic())
                routes.announce()
                reanalysis.wake()

    with scratch_folder() as folder, on_signals(STOP_SIGNALS, stop.set):
        reanalysis = Reanalysis(board, origin, folder, first, library)
        routes = Routes(board, origin, reanalysis, admission)
        runner = web.AppRunner(routes.application(), access_log=None, shutdown_timeout=_SHUTDOWN_S)
        await runner.setup()
        try:
            await _listen(runner, admission.host, port)
            ready(_address(admission, runner.addresses[0][1]))
            async with asyncio.TaskGroup() as tasks:
                duties = [
                    tasks.create_task(each)
                    for each in (reanalysis.keep_up(routes.announce), follow())
                ]
                await stop.wait()
                for duty in duties:
                    duty.cancel()
        finally:
            await runner.cleanup()


async def _listen(runner: web.AppRunner, host: str, port: int) -> None:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family)
    except (OSError, TypeError) as error:
        number = getattr(error, "errno", None)
        message = (
            f"port {port} is in use. Stop the program that has it, or give another --port."
            if number == errno.EADDRINUSE
            else f"cannot listen on {host}, port {port}: {getattr(error, 'strerror', error)}. "
            "Give an address of this machine as --host, and a --port above 1023."
        )
        raise bind_error(number, message) from None
    await web.SockSite(runner, listener).start()


def _address(admission: Admission, port: int) -> str:
    host = socket.gethostname() if admission.host in ("", "0.0.0.0", "::") else admission.host
    query = "" if admission.token is None else "?" + urlencode({"token": admission.token})
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/{query}"
