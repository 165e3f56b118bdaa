"""The dashboard's line to the daemon."""

import threading
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ramand.base.errors import InputError
from ramand.dashboard.origin import abandonably
from ramand.protocol.catch_up import Received
from ramand.protocol.events import Block, Scan
from ramand.protocol.feed import Start
from ramand.protocol.published import block_from
from ramand.protocol.wire import Body
from ramand.spectra.linearity import linearity_in
from ramand.transport.client import Client

# Results often come a frame at a time, and no screen could show them so.
_GATHER_S = 0.015
_IDLE_S = 0.1
_CLOSING_S = 1.0


class Link:
    is_live, model_since = True, 0

    def __init__(
        self, publish: str, control: str | None, server_key: Path | None, key: Path | None
    ) -> None:
        self._control = control
        self._keys: dict[str, Any] = {"server_key": server_key, "key": key}
        self._client = Client(publish, control, **self._keys, from_last_scan=True)
        self._receiving = threading.Lock()

    @property
    def has_frames(self) -> bool:
        return self._control is not None

    async def receive(self) -> list[Received]:
        return await abandonably(self._gather)

    async def request(self, command: str, **arguments: Any) -> Body:
        return await abandonably(partial(self._ask, command, **arguments))

    def frames(self, run: int, first: int) -> Iterator[Block]:
        scan = None
        while bodies := self._ask("frames", run=run, first=first)["blocks"]:
            start = Start("", saturation=bodies[0]["saturation"], linearity=linearity_in(bodies[0]))
            scan = scan or Scan(start, run)
            yield from (block_from(body, scan) for body in bodies)
            first = bodies[-1]["seq"][-1] + 1

    def model(self) -> str | None:
        return str(self._ask("status")["model"])

    def setup(self) -> bytes | None:
        return bytes(self._ask("setup")["archive"])

    def _ask(self, command: str, **arguments: Any) -> Body:
        if self._control is None:
            raise InputError("start the dashboard with --control, the daemon's [control] bind.")
        # Its own client, which `close` cannot take from under a long capture.
        with Client(None, self._control, **self._keys) as client:
            return client.request(command, **arguments)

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
