"""The client."""

import logging
import math
import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any, Self

import zmq

from ramand.base.errors import InputError
from ramand.protocol.catch_up import CatchUp, Received
from ramand.protocol.wire import Body, MalformedError, pack, unpack
from ramand.transport.client.subscription import Subscription
from ramand.transport.security import Credentials
from ramand.transport.sockets import Socket, connect, open_socket

log = logging.getLogger(__name__)

KeyFile = str | os.PathLike[str] | None

_ANSWER_S = 5.0
# Loading a model may mean compiling its method.
_LOADING_S = 180.0
_CAPTURES = ("dark", "background", "learn")
_CAPTURE_S = 600.0


class Client:
    """Iterate over it for each published topic and body.

    Given both endpoints, it fetches the results that it missed, so a scan comes whole and in order
    however late it joins.

    Args:
        publish: the daemon's `[publish] bind`; needed to receive.
        control: the daemon's `[control] bind`; needed to make requests and to fill gaps.
        server_key, key: for CURVE, the daemon's .key file and this client's .key_secret.
        from_last_scan: if no scan is running, begin with the last one that did.
    """

    def __init__(
        self,
        publish: str | None = None,
        control: str | None = None,
        *,
        server_key: KeyFile = None,
        key: KeyFile = None,
        from_last_scan: bool = False,
    ) -> None:
        self._control = control
        self._credentials = Credentials(
            *(None if k is None else Path(k) for k in (server_key, key))
        )
        self._catch_up = None if control is None else CatchUp(self._fetch, from_last_scan)
        self._due: Iterator[Received] = iter(())
        self._context = zmq.Context()
        try:
            self._results = None if publish is None else Subscription(self._open(zmq.SUB), publish)
        except InputError:
            self._context.destroy()
            raise

    def receive(self, timeout_s: float | None = None) -> Received | None:
        """The next topic and body, or None if none comes in time."""
        if self._results is None:
            raise InputError("to receive, give the client the daemon's publish endpoint.")
        deadline = math.inf if timeout_s is None else time.monotonic() + timeout_s
        while (message := next(self._due, None)) is None:
            if (parts := self._results.receive(deadline)) is None:
                return None
            with suppress(MalformedError):
                message = parts[0].decode("ascii", "replace"), unpack(parts)
                self._due = self._catch_up.complete(*message) if self._catch_up else iter([message])
        return message

    def request(self, command: str, **arguments: Any) -> Body:
        """Send a control command and return its reply. Any thread may call this.

        Raises:
            InputError: the daemon refused, and says why.
            TimeoutError: it did not answer.
        """
        return self._request(command, arguments, lambda: False)

    def _request(self, command: str, arguments: Body, is_abandoned: Callable[[], bool]) -> Body:
        """A capture is cancelled if its socket closes first, for whatever reason."""
        if self._control is None:
            raise InputError("to make requests, give the client the daemon's control endpoint.")
        patience_s = (
            _LOADING_S if command in ("reload", "undo", "cancel", *_CAPTURES) else _ANSWER_S
        )
        if command in _CAPTURES:
            patience_s += arguments.get("timeout_s", _CAPTURE_S)
            arguments = {"attended": True, **arguments}
        with self._open(zmq.DEALER) as socket:
            socket.immediate = True
            connect(socket, self._control)
            # A daemon that is absent, or refuses our key, shows at once, however long the command.
            if not socket.poll(int(1e3 * _ANSWER_S), zmq.POLLOUT):
                raise self._silence()
            socket.send_multipart([b"", *pack(command, arguments)])
            parts = [b"progress"]
            while parts[0] == b"progress":
                if is_abandoned() or not socket.poll(int(1e3 * patience_s)):
                    raise self._silence()
                parts = socket.recv_multipart()[1:]
                patience_s = _LOADING_S
        reply = unpack(parts)
        if parts[0] != b"ok":
            raise InputError(reply.get("cause", "the daemon refused."))
        return reply

    def close(self) -> None:
        if self._results is not None:
            self._results.close()
        self._context.destroy()

    def __iter__(self) -> Iterator[Received]:
        return iter(self.receive, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, kind: int) -> Socket:
        socket = open_socket(self._context, kind)
        try:
            self._credentials.apply(socket)
        except InputError:
            socket.close()
            raise
        return socket

    def _silence(self) -> TimeoutError:
        return TimeoutError(
            f"no answer from {self._control}. Check that the daemon runs, that this is its "
            "[control] bind, and that it allows this key."
        )

    def _fetch(self, run: int, first: int, stop: int) -> Body | None:
        try:
            return self.request("results", run=run, first=first, stop=stop)
        except (InputError, TimeoutError) as error:
            log.warning("could not fetch missed results: %s", error)
            return None
