"""Logging to standard error: readable on a terminal, JSON otherwise."""

import logging
import sys

import structlog
from structlog.typing import Processor

from ramand.base.text import printable


class _Note(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return f"Note: {printable(record.getMessage())}"


def log_as_notes() -> None:
    """For commands that end: a plain line for each thing worth knowing."""
    said: set[str] = set()

    def is_new(record: logging.LogRecord) -> bool:
        is_said = (note := record.getMessage()) in said
        said.add(note)
        return not is_said

    _install(_Note())
    logging.getLogger().handlers[0].addFilter(is_new)


def log_as_service() -> None:
    stamps: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
    ]
    rendering: list[Processor] = (
        [structlog.dev.ConsoleRenderer(repr_native_str=True, sort_keys=False)]
        if sys.stderr.isatty()
        else [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    )
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        processors=[*stamps, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
    )
    _install(
        formatter(
            processors=[formatter.remove_processors_meta, *rendering], foreign_pre_chain=stamps
        )
    )


def _install(formatter: logging.Formatter) -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(formatter)
    logging.basicConfig(handlers=[handler], force=True)
    logging.getLogger("ramand").setLevel(logging.INFO)
