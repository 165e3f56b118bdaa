"""How hot loops are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which vectorises them. NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    "_nrt": False,  # no reference counting, and so no allocating either
}
# With a Numba newer than they have met, the answers are the same, but starting and fitting slower.
_TAKES_SHORTCUTS = numba.version_info.short <= (0, 68) and not numba.config.DISABLE_JIT
if _TAKES_SHORTCUTS:
    from ramand.base import shortcuts

_SHAPE_EVERY_KERNEL = "by_reference", "compiled", "flags", "loops", "lowering", "shortcuts"


def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = [package / f"base/{name}.py" for name in _SHAPE_EVERY_KERNEL]
    sources += sorted(package.glob("*/kernels/*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It must live in a `kernels` folder.

    It cannot allocate or return arrays: its caller brings the results and the workspace.
    """
    # Numba notices a change to a kernel's own file only, not to the files it calls into.
    # The cache is filed under this name, so any change to any kernel starts a new one.
    function.__qualname__ += f"_{_DIGEST}"
    options = {"pipeline_class": shortcuts.KernelCompiler} if _TAKES_SHORTCUTS else {}
    dispatcher = numba.njit(**options, **_OPTIONS)(function)
    with suppress(RuntimeError):  # no writable cache folder: compile at each start instead
        if _TAKES_SHORTCUTS:
            dispatcher._cache = shortcuts.Cache(function)
        elif not numba.config.DISABLE_JIT:
            dispatcher.enable_caching()
    return cast(Function, dispatcher)


def routine(function: Function) -> Function:
    """Compile a function that only kernels and other routines call."""
    options = {"pipeline_class": shortcuts.RoutineCompiler} if _TAKES_SHORTCUTS else {}
    dispatcher = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    if _TAKES_SHORTCUTS:
        shortcuts.once_for_all_constants(dispatcher)
    return cast(Function, dispatcher)


@cache  # so that it is said once
def announce_compilation() -> None:
    log.warning("compiling the solver for this machine; only the first start does this")


class _Announcer(event.Listener):  # type: ignore[misc]
    def on_start(self, _: object) -> None:
        announce_compilation()

    def on_end(self, _: object) -> None:
        """Numba requires both hooks."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Log once if a kernel has to be compiled, which takes long enough to look like a hang."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
