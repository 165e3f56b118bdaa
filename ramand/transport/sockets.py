"""Opening ZeroMQ sockets, with errors that a user can act on."""

import zmq

from ramand.base.errors import InputError

Context = zmq.Context[zmq.Socket[bytes]]
Socket = zmq.Socket[bytes]


def open_socket(context: Context, kind: int, *, linger_ms: int = 0) -> Socket:
    socket = context.socket(kind)
    socket.linger = linger_ms
    # Not ZeroMQ's own heartbeats: with a full queue they abort the process (libzmq 4.3.5).
    socket.tcp_keepalive, socket.tcp_keepalive_idle = 1, 10
    socket.tcp_keepalive_intvl, socket.tcp_keepalive_cnt = 5, 3
    return socket


def bind(socket: Socket, endpoint: str) -> str:
    """Returns the endpoint with any `*` port filled in."""
    try:
        socket.bind(endpoint.replace("//localhost:", "//127.0.0.1:"))
    except zmq.ZMQError as error:
        socket.close()
        remedy = (
            "Stop the program that has it, or choose another port."
            if error.errno == zmq.EADDRINUSE
            else "Give an address of this machine, such as tcp://127.0.0.1:5556."
        )
        raise InputError(f"cannot bind {endpoint}: {_cause(error)}. {remedy}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: Socket, endpoint: str) -> None:
    try:
        socket.connect(endpoint)
    except zmq.ZMQError as error:
        socket.close()
        raise InputError(
            f"cannot connect to {endpoint}: {_cause(error)}. "
            "Give an endpoint such as tcp://127.0.0.1:5555."
        ) from None


def _cause(error: zmq.ZMQError) -> str:
    return zmq.strerror(error.errno or 0)
