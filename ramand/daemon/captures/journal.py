"""The captures made so far, kept on the disk so that they outlast the daemon."""

import hashlib
import json
import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, TypeAdapter

from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.base.formats import StoredFormat

Kind = Literal["dark", "background", "learn"]

_FORMAT = StoredFormat("ramand captures", 1, "a list of captures", "list of captures", "ctl")
_NAME = "in-force.json"


class Capture(BaseModel):
    """Frames that stand in for a file of the config."""

    model_config = ConfigDict(frozen=True)

    kind: Kind
    component: str = ""
    file: Path
    digest: str
    """Of the file."""
    replaces: str
    """A digest of what the config had in its place."""
    under: tuple["Capture", ...] = ()
    """The captured dark and background that were in force when it was taken, and are part of it."""

    @property
    def slot(self) -> tuple[Kind, str]:
        return self.kind, self.component

    def with_those_under(self) -> Iterator["Capture"]:
        yield self
        for each in self.under:
            yield from each.with_those_under()


Captures = tuple[Capture, ...]
"""Oldest first. The newest of each slot is in force, and the others wait for an undo."""

_CAPTURES = TypeAdapter(Captures)


def in_force(captures: Captures) -> Captures:
    return tuple({each.slot: each for each in captures}.values())


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


class Journal:
    """It is not among the recordings, so that their removal does not hide a capture's loss."""

    def __init__(self, config: Path) -> None:
        config = config.absolute()
        name = f"{config.stem}.captures"
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")  # noqa: PTH111 - never raises
        service = os.environ.get("STATE_DIRECTORY", "").split(os.pathsep)[0]
        self._folders = [
            *([Path(service, name)] if service else []),
            config.with_name(name),
            Path(home, "ramand", f"{name}-{digest_of(os.fsencode(config))}"),
        ]

    def folder(self) -> Path:
        """The one in use, else the first that can be written."""
        if (path := self._existing()) is not None:
            return path.parent
        for folder in self._folders:
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return folder
        raise InputError(
            f"a capture cannot be kept, since {self._folders[0]} cannot be written. Allow that."
        )

    def read(self) -> Captures:
        if (path := self._existing()) is None:
            return ()
        with concerning(path):
            try:
                listed = _FORMAT.check(json.loads(path.read_bytes()))["captures"]
                folder = path.parent.resolve()
                return _moved(
                    _CAPTURES.validate_python(listed), lambda file: (folder / file).resolve()
                )
            except InputError:
                raise
            except (ValueError, KeyError, RecursionError):
                raise InputError("the list of captures is damaged.") from None

    def write(self, captures: Captures) -> None:
        if captures or self._existing() is not None:
            folder = self.folder().resolve()
            captures = _moved(captures, lambda file: _seen_from(folder, file))
            listed = _FORMAT.heading | {"captures": _CAPTURES.dump_python(captures, mode="json")}
            with replacing(folder / _NAME) as partial:
                partial.write_text(json.dumps(listed, indent=1), encoding="ascii")

    def _existing(self) -> Path | None:
        paths = (folder / _NAME for folder in self._folders)
        return next((path for path in paths if os.path.isfile(path)), None)  # noqa: PTH113 - never raises


def _moved(captures: Captures, place: Callable[[Path], Path]) -> Captures:
    return tuple(
        each.model_copy(update={"file": place(each.file), "under": _moved(each.under, place)})
        for each in captures
    )


def _seen_from(folder: Path, file: Path) -> Path:
    """Relative, so that a config can be moved together with its captures."""
    file = file.resolve()
    return Path(os.path.relpath(file, folder)) if file.drive == folder.drive else file
