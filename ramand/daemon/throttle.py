"""Logging what a peer can cause at a rate that a peer cannot raise."""

import time
from collections import Counter
from typing import Any

import structlog

_LINES_A_SECOND = 5


class ThrottledLog:
    """A few lines a second for each event; the next line says how many were left out."""

    def __init__(self) -> None:
        self._log = structlog.get_logger("ramand.daemon")
        self._second = 0
        self._written: Counter[str] = Counter()
        self._left_out: Counter[str] = Counter()

    def info(self, event: str, **fields: Any) -> None:
        if self._admit(event, fields):
            self._log.info(event, **fields)

    def warning(self, event: str, **fields: Any) -> None:
        if self._admit(event, fields):
            self._log.warning(event, **fields)

    def _admit(self, event: str, fields: dict[str, Any]) -> bool:
        if (second := int(time.monotonic())) != self._second:
            self._second = second
            self._written.clear()
        if self._written[event] >= _LINES_A_SECOND:
            self._left_out[event] += 1
            return False
        self._written[event] += 1
        if left_out := self._left_out.pop(event, 0):
            fields["left_out"] = left_out
        return True
