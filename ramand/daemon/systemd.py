"""Telling systemd how the daemon is doing. Without systemd, none of this does anything."""

import os
import socket
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress


class Notifier:
    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        microseconds = os.environ.get("WATCHDOG_USEC", "")
        self.watchdog_s = int(microseconds) / 1e6 if is_ours and microseconds.isdigit() else 0.0
        """How long systemd waits for a sign of life; 0 if it does not."""

    def send(self, *fields: str) -> None:
        if self._address:
            with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link, suppress(OSError):
                link.setblocking(False)
                link.sendto("\n".join(fields).encode(), self._address)

    @contextmanager
    def reloading(self) -> Iterator[None]:
        self.send("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")
        try:
            yield
        finally:
            self.send("READY=1")
