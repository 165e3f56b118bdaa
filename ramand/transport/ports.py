"""Choosing a port now for a process that will bind it later."""

import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def reserved_endpoint() -> Iterator[str]:
    """A loopback endpoint that ZeroMQ can bind, and whose port is meanwhile given to nobody else.

    Only Linux lets a port be held and bound at once. Elsewhere it was free a moment ago.
    """
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        yield f"tcp://127.0.0.1:{port}"
