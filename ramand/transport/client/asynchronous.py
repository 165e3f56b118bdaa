"""The client, for asyncio."""

import asyncio
import threading
from collections.abc import AsyncIterator
from typing import Any, Self

from ramand.protocol.catch_up import Received
from ramand.protocol.wire import Body
from ramand.transport.client.blocking import Client, KeyFile

# How long closing may have to wait for a receive that is under way.
_STEP_S = 0.1


class AsyncClient:
    """`Client` with `async with`, `async for` and `await`. Cancelling a receive loses nothing."""

    def __init__(
        self,
        publish: str | None = None,
        control: str | None = None,
        *,
        server_key: KeyFile = None,
        key: KeyFile = None,
        from_last_scan: bool = False,
    ) -> None:
        keys = {"server_key": server_key, "key": key}
        self._client = Client(publish, control, **keys, from_last_scan=from_last_scan)
        self._step: asyncio.Future[Received | None] | None = None

    async def receive(self) -> Received:
        """The next topic and body. For a time limit, use `asyncio.timeout`."""
        message = None
        while message is None:
            if self._step is None:
                loop = asyncio.get_running_loop()
                self._step = loop.run_in_executor(None, self._client.receive, _STEP_S)
            await asyncio.wait([self._step])
            step, self._step = self._step, None
            message = step.result()
        return message

    async def request(self, command: str, **arguments: Any) -> Body:
        """Cancelling this cancels a capture."""
        over = threading.Event()
        try:
            return await asyncio.to_thread(self._client._request, command, arguments, over.is_set)
        finally:
            over.set()

    async def close(self) -> None:
        if self._step is not None:
            await asyncio.wait([self._step])
        await asyncio.to_thread(self._client.close)

    async def __aiter__(self) -> AsyncIterator[Received]:
        while True:
            yield await self.receive()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()
