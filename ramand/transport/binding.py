"""Whether an address can be bound, and whether a failure may pass by itself."""

import errno
import os
import socket
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ramand.base.errors import InputError, UnavailableError
from ramand.base.system import IS_WINDOWS

# An address, interface, folder or name that boot has yet to bring.
_PASSING = {errno.EADDRNOTAVAIL, errno.ENODEV, errno.ENOENT, socket.EAI_AGAIN, socket.EAI_NONAME}
_LOCK_TRIES, _LOCK_PAUSE_S = 100, 0.01


def bind_error(number: int | None, message: str) -> InputError:
    """A port in use is a mistake at a terminal. For a service, its holder may yet let it go."""
    is_service = "NOTIFY_SOCKET" in os.environ or os.getenv("SYSTEMD_EXEC_PID") == str(os.getpid())
    may_pass = number in _PASSING or (is_service and number == errno.EADDRINUSE)
    return UnavailableError(message) if may_pass else InputError(message)


@contextmanager
def claiming(endpoint: str) -> Iterator[None]:
    """Bind inside this: libzmq deletes whatever is at an ipc:// path, even a live socket."""
    name = endpoint.removeprefix("ipc://")
    if name == endpoint or name.startswith(("@", "*")):
        yield
        return
    if IS_WINDOWS:
        raise InputError(f"cannot bind {endpoint}: Windows has no ipc://. Use tcp://127.0.0.1.")
    with _locked(Path(name).parent):
        if occupant := _occupant(Path(name)):
            raise InputError(f"cannot bind {endpoint}: {occupant}. Choose another path.")
        yield


def _occupant(path: Path) -> str | None:
    try:
        if not stat.S_ISSOCK(path.stat().st_mode):
            return "a file is there"
    except OSError:
        return None  # binding will name the cause, if there is one
    # A datagram socket learns whether a stream socket is alive, without being its peer.
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as probe:
        outcome = probe.connect_ex(str(path))
    is_abandoned = outcome in (errno.ECONNREFUSED, errno.ENOENT)
    return None if is_abandoned else "it is in use by a running program"


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Against a twin started at the same moment. Anyone can hold the lock, so the wait is short."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                for _ in range(_LOCK_TRIES):
                    with suppress(BlockingIOError):
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(_LOCK_PAUSE_S)
        yield
