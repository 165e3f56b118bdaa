"""Telling which files in a folder are new, and complete."""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ramand.readers.paths import files_named

# Beyond the files that are there, so that a share that blinks does not bring them all back as new.
_DEPARTED_REMEMBERED = 10_000


class _Version(NamedTuple):
    """A file as it was saved once."""

    modified_ns: int
    size: int
    inode: int

    def keys(self, path: Path) -> set[tuple[object, ...]]:
        """The inode outlasts a rename. The name serves on shares with no lasting inodes."""
        return {(self.modified_ns, self.size, each) for each in (str(path), self.inode) if each}


class Arrivals:
    """Its memory follows the number of files in the folder, not how many have passed through."""

    def __init__(self, where: Path, settle_s: float, existing: bool) -> None:
        """`where` is a folder or a pattern. Unless `existing`, what is there now is not new."""
        self._where, self._settle_s = where, settle_s
        self._taken = set() if existing else _keys_of(self._listing())
        self._unchanged_since: dict[tuple[Path, _Version], float] = {}

    def take(self, now: float) -> Iterator[Path]:
        """Look once, and yield the files that have become complete, oldest first.

        Raises:
            OSError: the folder cannot be listed.
        """
        listing = self._listing()
        if listing and len(self._taken) > 2 * (len(listing) + _DEPARTED_REMEMBERED):
            self._taken &= _keys_of(listing)
        # By our clock: a share's may differ, and a copy keeps the original's time.
        self._unchanged_since = {
            (path, version): self._unchanged_since.get((path, version), now)
            for path, version in listing.items()
            if version.size and self._taken.isdisjoint(version.keys(path))
        }
        settled = [key for key, at in self._unchanged_since.items() if now - at >= self._settle_s]
        busy = _open_for_writing() if settled else set()
        for path, version in sorted(settled, key=lambda key: key[1].modified_ns):
            # The files before it may have taken long.
            if os.path.realpath(path) not in busy and _version(path) == version:
                self._taken |= version.keys(path)
                yield path

    def _listing(self) -> dict[Path, _Version]:
        files = files_named(self._where)
        return {path: version for path in files if (version := _version(path))}


def _keys_of(listing: dict[Path, _Version]) -> set[tuple[object, ...]]:
    return {key for path, version in listing.items() for key in version.keys(path)}


def _version(path: Path) -> _Version | None:
    try:
        status = path.stat()
    except OSError:
        return None
    is_file = stat.S_ISREG(status.st_mode)
    return _Version(status.st_mtime_ns, status.st_size, status.st_ino) if is_file else None


def _open_for_writing() -> set[str]:
    """As far as Linux shows them: those of this user's programs on this machine."""
    found = set()
    with suppress(OSError):
        for process in filter(lambda each: each.name.isdigit(), Path("/proc").iterdir()):
            with suppress(OSError):
                for link in (process / "fd").iterdir():
                    with suppress(OSError):
                        if link.lstat().st_mode & stat.S_IWUSR:
                            found.add(str(link.readlink()))
    return found
