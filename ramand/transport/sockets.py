"""Opening ZeroMQ sockets, with errors that a user can act on."""

import zmq

from ramand.base.errors import InputError
from ramand.transport.binding import bind_error, claiming

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]

# Seconds before the first probe, seconds between probes, and their number.
_KEEPALIVE = 10, 5, 3


def open_socket(context: Context, kind: int, *, linger_ms: int = 0) -> Socket:
    socket = context.socket(kind)
    socket.linger = linger_ms
    # Not ZeroMQ's own heartbeats: with a full queue they abort the process (libzmq 4.3.5).
    socket.tcp_keepalive = 1
    socket.tcp_keepalive_idle, socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = _KEEPALIVE
    return socket


def bind(socket: Socket, endpoint: str) -> str:
    """Returns the endpoint with any `*` port filled in."""
    socket.ipv6 = _is_ipv6(endpoint)
    try:
        with claiming(endpoint):
            socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except InputError:
        socket.close()
        raise
    except zmq.ZMQError as error:
        socket.close()
        if error.errno == zmq.EADDRINUSE:
            remedy = "Stop the program that has it, or choose another port."
        elif endpoint.startswith("ipc://"):
            remedy = "Give a short path in a folder that this user can write to."
        else:
            remedy = "Give an address of this machine, such as tcp://127.0.0.1:5556."
        message = f"cannot bind {endpoint}: {_cause(error)}. {remedy}"
        raise bind_error(error.errno, message) from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: Socket, endpoint: str) -> None:
    socket.ipv6 = _is_ipv6(endpoint)
    try:
        if _names_nobody(endpoint):
            raise zmq.ZMQError(zmq.EINVAL)
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(
            f"cannot connect to {endpoint}: {_cause(error)}. "
            "Give an endpoint such as tcp://127.0.0.1:5555."
        ) from None


def _names_nobody(endpoint: str) -> bool:
    """Whether it is one that libzmq would accept, and then wait on for ever or misread."""
    if endpoint.startswith("tcp://"):
        port = endpoint.rpartition(":")[2]
        return not (port.isdecimal() and 0 < int(port) < 1 << 16)
    return endpoint.startswith("inproc://")


def _is_ipv6(endpoint: str) -> bool:
    """Only for such an address: the option would also widen `*`, and take `localhost` for ::1."""
    host = endpoint.removeprefix("tcp://").rpartition(";")[2].rpartition(":")[0]
    return endpoint.startswith("tcp://") and ":" in host


def _cause(error: zmq.ZMQError) -> str:
    return zmq.strerror(error.errno or 0)
