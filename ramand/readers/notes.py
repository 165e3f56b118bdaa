"""Saying what was guessed of a file: once, however many files it holds for."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

log = logging.getLogger(__name__)

_held: ContextVar[dict[str, dict[Path, None]] | None] = ContextVar("held", default=None)


def say(path: Path, notes: Iterable[str]) -> None:
    for note in notes:
        if (held := _held.get()) is None:
            log.warning("%s: %s", path, note)
        else:
            held.setdefault(note, {})[path] = None


@contextmanager
def noted_together(*, is_silent: bool = False) -> Iterator[None]:
    """Hold the notes of the files that are read inside, and say each once at the end."""
    if _held.get() is not None and not is_silent:
        yield
        return
    held: dict[str, dict[Path, None]] = {}
    token = _held.set(held)
    try:
        yield
    finally:
        _held.reset(token)
        for note, (first, *others) in () if is_silent else held.items():
            log.warning("%s%s: %s", first, f" and {len(others)} more" * bool(others), note)
