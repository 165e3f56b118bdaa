"""The dashboard's line to the daemon."""

import asyncio
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any, TypeVar

from ramand.base.errors import InputError
from ramand.protocol.catch_up import Received
from ramand.protocol.wire import Body
from ramand.transport.client import Client

Outcome = TypeVar("Outcome")

# Results often come a frame at a time, and no screen could show them so.
_GATHER_S = 0.015
_IDLE_S = 0.1
_CLOSING_S = 1.0


class Link:
    def __init__(
        self, publish: str, control: str | None, server_key: Path | None, key: Path | None
    ) -> None:
        self._control = control
        self._keys: dict[str, Any] = {"server_key": server_key, "key": key}
        self._client = Client(publish, control, **self._keys, from_last_scan=True)
        self._receiving = threading.Lock()

    @property
    def can_control(self) -> bool:
        return self._control is not None

    async def receive(self) -> list[Received]:
        """The next few messages. It returns none, soon, if the daemon is quiet."""
        return await _abandonably(self._gather)

    async def request(self, command: str, **arguments: Any) -> Body:
        if not self.can_control:
            raise InputError("start the dashboard with --control, the daemon's [control] bind.")

        def ask() -> Body:
            # Its own client, which `close` cannot take from under a long capture.
            with Client(None, self._control, **self._keys) as client:
                return client.request(command, **arguments)

        return await _abandonably(ask)

    def close(self) -> None:
        if self._receiving.acquire(timeout=_CLOSING_S):
            self._client.close()

    def _gather(self) -> list[Received]:
        with self._receiving:
            if (message := self._client.receive(_IDLE_S)) is None:
                return []
            # One sleep and then a sweep costs far less than waking for each.
            time.sleep(_GATHER_S)
            messages, deadline = [message], time.monotonic() + _IDLE_S
            while time.monotonic() < deadline and (message := self._client.receive(0)):
                messages.append(message)
            return messages


async def _abandonably(work: Callable[[], Outcome]) -> Outcome:
    """Like `asyncio.to_thread`, but the process need not wait for a daemon that never answers."""
    future: Future[Outcome] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
