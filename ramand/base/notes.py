"""Keeping the notes that are logged, so that a page or a report can show them too."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

_MOST = 20


class _Keeper(logging.Handler):
    def __init__(self, notes: list[str]) -> None:
        super().__init__(logging.WARNING)
        self._notes = notes

    def emit(self, record: logging.LogRecord) -> None:
        is_about_results = record.name != "ramand.base.compiled"
        note = record.getMessage()
        if is_about_results and note not in self._notes and len(self._notes) < _MOST:
            self._notes.append(note)


@contextmanager
def keeping_notes() -> Iterator[list[str]]:
    notes: list[str] = []
    logger, keeper = logging.getLogger("ramand"), _Keeper(notes)
    logger.addHandler(keeper)
    try:
        yield notes
    finally:
        logger.removeHandler(keeper)
