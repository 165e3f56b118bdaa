"""The socket that commands come in on."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial

import structlog
import zmq

from ramand.base.errors import InputError
from ramand.daemon.polling import Reader, watch_refusals
from ramand.daemon.stalled import Stalled
from ramand.protocol.control import MAX_REQUEST_BYTES, Request, parse_request
from ramand.protocol.wire import Body, MalformedError, Parts, pack
from ramand.transport.security import Gate
from ramand.transport.sockets import Context, open_socket

log = structlog.get_logger(__name__)

MAX_PENDING_REQUESTS = 16
MAX_UNREAD_BYTES = 64 << 20
_QUEUED_MESSAGES = 32
_LINGER_MS = 200


class ControlSocket:
    """A ROUTER socket, so that a long command does not keep other clients waiting."""

    def __init__(
        self,
        context: Context,
        gate: Gate,
        endpoint: str,
        carry_out: Callable[[Request, Callable[[Body], bool]], Awaitable[Body]],
        on_refusal: Callable[[str], None],
    ) -> None:
        self._socket = open_socket(context, zmq.ROUTER, linger_ms=_LINGER_MS)
        self._socket.sndhwm = self._socket.rcvhwm = _QUEUED_MESSAGES
        self._socket.router_mandatory = True  # tells when a client has gone
        # Up to here an oversize request is answered; beyond it, the peer is disconnected.
        self._socket.maxmsgsize = 16 * MAX_REQUEST_BYTES
        self.endpoint = gate.bind(self._socket, endpoint)
        self._carry_out = carry_out
        self._on_refusal = on_refusal
        self._pending: set[asyncio.Task[None]] = set()
        self._stalled = Stalled(self.endpoint, MAX_UNREAD_BYTES, on_refusal)
        self._monitor = watch_refusals(self._socket, "control", on_refusal, self._stalled.on_peer)
        self._reader = Reader(self._socket, self._on_requests)

    async def close(self) -> None:
        self._reader.stop()
        for task in self._pending:
            task.cancel()
        await asyncio.gather(*self._pending, return_exceptions=True)
        self._monitor.close()
        self._reader.close()

    def _on_requests(self, messages: list[Parts]) -> None:
        for parts in messages:
            # REQ puts an empty part after the address; DEALER need not.
            address = parts[: 2 if parts[1] == b"" else 1]
            try:
                request = parse_request(parts[len(address) :])
                if len(self._pending) >= MAX_PENDING_REQUESTS:
                    raise MalformedError(
                        f"{MAX_PENDING_REQUESTS} requests are under way; try again"
                    )
            except MalformedError as error:
                self._on_refusal(f"control: {error}")
                self._reply(address, "error", {"cause": f"{error}."})
            else:
                task = asyncio.create_task(self._answer(address, request))
                self._pending.add(task)
                task.add_done_callback(self._pending.discard)

    async def _answer(self, address: Parts, request: Request) -> None:
        is_waiting = partial(self._reply, address, "progress")
        try:
            self._reply(address, "ok", await self._carry_out(request, is_waiting))
        except InputError as error:
            self._reply(address, "error", {"cause": str(error)})
        except asyncio.CancelledError:
            self._reply(address, "error", {"cause": "the daemon is stopping."})
            raise
        except Exception as error:  # a fault in one command must not end a scan
            log.exception("command failed", request=repr(request))
            self._reply(address, "error", {"cause": f"the command failed: {error!r}"})

    def _reply(self, address: Parts, verdict: str, body: Body) -> bool:
        """Returns whether the client is still there."""
        try:
            self._reader.check()  # which also takes in the news of who has left
            head, payload = pack(verdict, body)
            parts = [*address, head, self._stalled.weighed(verdict, payload)]
            self._socket.send_multipart(parts, zmq.NOBLOCK)
        except zmq.ZMQError as error:
            return error.errno != zmq.EHOSTUNREACH
        finally:
            self._reader.check()
        return True
