"""Where the dashboard's scans come from: a daemon, or a file."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

from ramand.protocol.catch_up import Received
from ramand.protocol.wire import Body

if TYPE_CHECKING:
    from ramand.protocol.events import Block

Outcome = TypeVar("Outcome")


class Origin(Protocol):
    @property
    def is_live(self) -> bool: ...

    @property
    def has_frames(self) -> bool: ...

    @property
    def model_since(self) -> int:
        """The first frame of a file's own results that is by its `model`."""

    async def receive(self) -> list[Received]:
        """The next few messages, as a daemon publishes them. There may be none."""

    async def request(self, command: str, **arguments: Any) -> Body: ...

    def frames(self, run: int, first: int) -> Iterator["Block"]:
        """Those that are kept, up to the newest. This and the next may block."""

    def model(self) -> str | None:
        """The id of what makes its results now."""

    def setup(self) -> bytes | None:
        """The bundle of the config that made its results."""


async def abandonably(work: Callable[[], Outcome]) -> Outcome:
    """Like `asyncio.to_thread`, but the process need not wait for it to stop."""
    future: Future[Outcome] = Future()

    def run() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
