"""How hot loops are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ramand.base import shortcuts

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered, which vectorises them. NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
}


def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = [Path(__file__), Path(shortcuts.__file__), package / "base/flags.py"]
    sources += sorted(package.glob("*/kernels/*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_DIGEST = _source_digest()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It must live in a `kernels` folder."""
    # Numba notices a change to a kernel's own file only, not to the files it calls into.
    # The cache is filed under this name, so any change to any kernel starts a new one.
    function.__qualname__ += f"_{_DIGEST}"
    try:
        return cast(Function, numba.njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # no writable cache folder: compile at each start instead
        return cast(Function, numba.njit(**_OPTIONS)(function))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call.

    It cannot allocate arrays, and in return pays for no reference counting on them.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, **_OPTIONS}
    if not shortcuts.IS_POSSIBLE or numba.config.DISABLE_JIT:
        return cast(Function, numba.njit(**options)(function))
    dispatcher = numba.njit(pipeline_class=shortcuts.RoutineCompiler, **options)(function)
    shortcuts.once_for_all_constants(dispatcher)
    return cast(Function, dispatcher)


class _Announcer(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, _: object) -> None:
        if not _Announcer.announced:
            _Announcer.announced = True
            log.warning("compiling the solver for this machine; only the first start does this")

    def on_end(self, _: object) -> None:
        """Numba requires both hooks."""


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Log once if a kernel has to be compiled, which takes long enough to look like a hang."""
    with event.install_listener("numba:compile", _Announcer()):
        yield
