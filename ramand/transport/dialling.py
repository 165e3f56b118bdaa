"""Connecting an ordinary socket to a ZeroMQ endpoint."""

import asyncio
import re
import socket
from contextlib import ExitStack, suppress
from typing import NamedTuple

from ramand.base.errors import InputError
from ramand.base.system import IS_WINDOWS
from ramand.transport.sockets import KEEPALIVE

_TCP = re.compile(r"tcp://(?:\[?([^;\]]+)\]?:[\d*]+;)?\[?([\w.:%-]+)\]?:(\d{1,5})")
_LONGEST_PATH = 107


class Destination(NamedTuple):
    family: socket.AddressFamily
    address: str | tuple[str, int]
    source: str | None = None
    """The address of this machine to connect from."""

    @classmethod
    def of(cls, endpoint: str) -> "Destination":
        path = endpoint.removeprefix("ipc://")
        if path != endpoint and not IS_WINDOWS and 0 < len(path.encode()) <= _LONGEST_PATH:
            return cls(socket.AF_UNIX, "\0" + path[1:] if path.startswith("@") else path)
        if (found := _TCP.fullmatch(endpoint)) and 0 < int(found[3]) < 1 << 16:
            family = socket.AF_INET6 if ":" in found[2] else socket.AF_INET
            return cls(family, (found[2], int(found[3])), found[1])
        raise InputError(
            f"cannot connect to {endpoint}: it is not a host and a port, or a short path. "
            "Give an endpoint such as tcp://127.0.0.1:5555."
        )

    async def dial(self) -> socket.socket | None:
        """A socket that does not block, or None if nobody is there now."""
        with suppress(OSError, UnicodeError), ExitStack() as unless_connected:
            line = unless_connected.enter_context(socket.socket(self.family))
            line.setblocking(False)
            if isinstance(self.address, tuple):
                _keep_alive(line)
            if self.source not in (None, "*"):
                line.bind((self.source, 0))
            await asyncio.get_running_loop().sock_connect(line, self.address)
            unless_connected.pop_all()
            return line
        return None


def _keep_alive(line: socket.socket) -> None:
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    for name, value in zip(
        ("TCP_KEEPIDLE", "TCP_KEEPINTVL", "TCP_KEEPCNT"), KEEPALIVE, strict=True
    ):
        if hasattr(socket, name):
            line.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
