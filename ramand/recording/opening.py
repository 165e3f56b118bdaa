"""Opening a recording: through SQLite if all of it is whole, else by salvage, and saying which."""

import logging
import sqlite3
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from ramand.base.errors import InputError, concerning
from ramand.base.system import file_uri
from ramand.protocol.events import CLOSINGS
from ramand.recording.integrity import IntegrityCheck
from ramand.recording.layout import MAGIC, MODE, ONE_FILE, SUFFIX, WITH_LOG, DamageError, log_of
from ramand.recording.pages import LOG_MAGIC, Log, Pages
from ramand.recording.reader import Recording
from ramand.recording.salvage import Salvage
from ramand.recording.tables import NOT_A_RECORDING, Database

log = logging.getLogger(__name__)

_HEADER_BYTES = 100
_PAGE_COUNT = slice(28, 32)
_NO_LOG = (
    "whatever is in its -wal file, which is missing. It was in use or left by a crash, so copy "
    "the two files together"
)


def is_recording(path: Path) -> bool:
    if not path.is_file():
        return False
    with concerning(path), path.open("rb") as stream:
        return stream.read(len(MAGIC)) == MAGIC or path.suffix.lower() == SUFFIX


@contextmanager
def open_recording(path: Path) -> Iterator[Recording]:
    """Checks the whole file, and logs what is amiss. What is whole can then be read."""
    with _failing_clearly(path), ExitStack() as stack:
        with concerning(path):
            recording, integrity, damage = _open(path.resolve(), stack)
        _tell(path, recording, integrity, damage)
        yield recording


@contextmanager
def open_own_recording(path: Path) -> Iterator[Recording]:
    """For the daemon: quick, since a row is checked only when it is read.

    Only SQLite touches the file. To close it in any other way would drop the writer's locks.
    """
    with concerning(path):
        path.stat()
    with _failing_clearly(path), closing(_connect(path.absolute())) as connection:
        yield Recording(Database(connection))


def fail_if_partial(path: Path, recording: Recording) -> None:
    """For a command that has done its work: a script must not take a part for the whole."""
    if recording.losses:
        raise InputError(
            f"{path} is not whole. All that could be read was used, but it lacks "
            f"{'; '.join(recording.losses)}."
        )


def _open(path: Path, stack: ExitStack) -> tuple[Recording, IntegrityCheck, str | None]:
    """Also returns the cause, if it had to be salvaged."""
    if path.exists() and not path.is_file():
        raise InputError(NOT_A_RECORDING)
    stream = stack.enter_context(path.open("rb", buffering=0))
    header = stream.read(_HEADER_BYTES)
    if header.startswith(LOG_MAGIC):
        raise InputError("this is a recording's -wal file. Give the .ramand file beside it.")
    wal = None
    with suppress(FileNotFoundError):
        if log_of(path).stat().st_size:
            wal = Log(stack.enter_context(log_of(path).open("rb", buffering=0)))
    is_one_file = header[MODE] == ONE_FILE
    # SQLite would make an empty log for a file that lacks one, and lay a log that an earlier copy
    # left behind over a finished file.
    is_alone = is_one_file == (wal is not None)
    wal = None if is_one_file else wal
    damage = None
    try:
        if not header.startswith(MAGIC):
            raise DamageError("its header is gone")
        if wal is not None and wal.is_damaged():
            raise DamageError("its -wal file fails its checksum")
        recording, integrity = _whole(stack.enter_context(closing(_connect(path, is_alone))))
    except (DamageError, sqlite3.Error) as error:
        pages = Pages(stream, wal)
        if (salvage := Salvage(pages)).is_empty:
            if path.suffix.lower() != SUFFIX and not header.startswith(MAGIC):
                raise InputError(NOT_A_RECORDING) from None
            raise InputError(
                f"not a readable recording: it is damaged ({error}), and nothing in it is whole."
            ) from None
        recording = Recording(salvage)
        integrity = IntegrityCheck(recording)
        is_cut = len(pages.numbers) < int.from_bytes(header[_PAGE_COUNT])
        damage = "it is cut short" if is_cut and header.startswith(MAGIC) else str(error)
        # A folder that cannot be written keeps SQLite from a log, which is no fault of the file.
        if getattr(error, "sqlite_errorname", "").startswith(
            ("SQLITE_CANTOPEN", "SQLITE_READONLY")
        ):
            damage = damage if integrity.losses else None
    recording.losses = list(integrity.losses)
    if recording.tables.version == 1 and damage:
        recording.losses.append("the checksums that would show how far the damage goes")
    # A checkpoint that is cut off may have copied the last summary, but not all of its rows.
    is_complete = recording.summary.finished and not recording.losses
    if header[MODE] == WITH_LOG and wal is None and not is_complete:
        recording.losses.append(_NO_LOG)
    return recording, integrity, damage


def _whole(connection: sqlite3.Connection) -> tuple[Recording, IntegrityCheck]:
    database = Database(connection)
    database.check_structure()
    recording = Recording(database)
    integrity = IntegrityCheck(recording)
    if integrity.losses:
        raise DamageError("rows are missing")
    return recording, integrity


def _tell(path: Path, recording: Recording, integrity: IntegrityCheck, damage: str | None) -> None:
    state = f"is damaged ({damage})" if damage else "is not whole"
    if recording.losses:
        lack = f"{path} {state}. It lacks {'; '.join(recording.losses)}."
        if not any(integrity.counts.values()):
            raise InputError(f"{lack} No frame or result is left.")
        log.warning("%s", lack)
    elif damage:
        log.warning("%s %s, but all that it held could be read.", path, state)
    for doubt in integrity.doubts:
        log.warning("%s may be damaged, and has no checksums to tell: there are %s.", path, doubt)
    if not recording.losses and recording.description["state"] not in CLOSINGS:
        log.warning(
            "%s ends before its scan does, after %s frames: the scan is running, or the daemon "
            "was cut off.",
            path,
            f"{integrity.counts['frames']:,}",
        )
    if unwritten := " and ".join(integrity.never_written()):
        log.warning("%s does not hold %s.", path, unwritten)


def _connect(path: Path, is_alone: bool = False) -> sqlite3.Connection:
    address = f"{file_uri(path)}?mode=ro" + "&immutable=1" * is_alone
    # Its frames may be drawn one after another by different threads.
    return sqlite3.connect(address, uri=True, isolation_level=None, check_same_thread=False)


@contextmanager
def _failing_clearly(path: Path) -> Iterator[None]:
    try:
        yield
    except (DamageError, sqlite3.Error) as error:
        raise InputError(
            f"{path} is damaged ({error}). `ramand export` saves what is whole."
        ) from None
