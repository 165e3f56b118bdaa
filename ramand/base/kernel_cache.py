"""Numba's cache, made safe: whatever goes wrong with it costs only the time to compile.

Numba loads machine code without checking it, and raises if it cannot read or write a file.
"""

import logging
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core import event

log = logging.getLogger("ramand.base.compiled")


class OnCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, action: Callable[[object], None]) -> None:
        self._action = action

    def on_start(self, happening: Any) -> None:
        self._action(happening.data["dispatcher"])

    def on_end(self, _: object) -> None:
        """Numba requires both hooks."""


class _NotInCacheError(BaseException):
    """Stops a compilation as it begins."""


class _Files:
    """One kernel's. They are used only while they match the checksums taken as they were made."""

    def __init__(self, folder: Path, name: str) -> None:
        self.folder, self._pattern, self._seal = (
            folder,
            f"*.{name}-*.nb[ci]",
            folder / f"{name}.crc",
        )

    def seal(self) -> None:
        with suppress(OSError):
            self._seal.write_bytes(self._checksums())

    def discard_if_damaged(self) -> None:
        with suppress(OSError):
            if self._seal.read_bytes() == self._checksums():
                return
        self.discard()

    def discard(self) -> None:
        for file in self.folder.glob(self._pattern):
            file.unlink(missing_ok=True)

    def _checksums(self) -> bytes:
        files = sorted(self.folder.glob(self._pattern))
        return ascii([(each.name, zlib.crc32(each.read_bytes())) for each in files]).encode()


class CachedKernel:
    """Stands for the Numba dispatcher that `jit` makes, with a cache or without."""

    def __init__(self, jit: Callable[[bool], Any], name: str) -> None:
        self._jit, self._files, self._has_compiled = jit, None, False
        try:
            self.dispatcher = jit(True)
            files = _Files(Path(self.dispatcher.stats.cache_path), name)
            files.discard_if_damaged()
        except (RuntimeError, OSError):  # the first if no folder is writable
            self.dispatcher = jit(False)
        else:
            self._files = files
        self._is_kept = self._files is not None
        _kernels[self.dispatcher] = self

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self.dispatcher(*arguments)
        except Exception as error:  # a kernel raises nothing, so it has not begun
            self._recover(error)
            return self.dispatcher(*arguments)
        finally:
            if self._has_compiled:
                self._after_compiling()

    def compile(self, signature: tuple[Any, ...]) -> None:
        """Or load it from the cache."""
        try:
            self.dispatcher.compile(signature)
        except Exception as error:
            self._recover(error)
            self.dispatcher.compile(signature)
        finally:
            if self._has_compiled:
                self._after_compiling()

    def is_missing(self, signatures: list[tuple[Any, ...]]) -> bool:
        """Load it from its cache, and say whether that lacks it. False if it has no cache."""

        def refuse(compiling: object) -> None:
            if compiling is self.dispatcher:
                self._has_compiled = False
                raise _NotInCacheError

        try:
            with event.install_listener("numba:compile", OnCompile(refuse)):
                for signature in signatures:
                    self.compile(signature)
        except _NotInCacheError:
            return self._files is not None
        return False

    def _recover(self, error: Exception) -> None:
        """What was compiled and could not be saved serves all the same."""
        self._is_kept &= not isinstance(error, OSError)
        if not self._has_compiled and self._files is not None:
            with suppress(OSError):
                self._files.discard()
            self._files, self.dispatcher = None, self._jit(False)
            _kernels[self.dispatcher] = self

    def _after_compiling(self) -> None:
        self._has_compiled = False
        if self._files is not None:
            self._files.seal()
        if not self._is_kept:
            _announce_no_cache()


_kernels: dict[object, CachedKernel] = {}


def _note_compilation(dispatcher: object) -> None:
    if dispatcher in _kernels:
        _kernels[dispatcher]._has_compiled = True


event.register("numba:compile", OnCompile(_note_compilation))


@cache  # so that it is said once
def _announce_no_cache() -> None:
    log.warning(
        "compiled code cannot be kept, so each start compiles again. Set NUMBA_CACHE_DIR to a "
        "folder that can be written and has room"
    )
