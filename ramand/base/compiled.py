"""How hot loops are compiled and cached: by our short cuts, or by Numba's documented API alone."""

import hashlib
import logging
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import is_jitted, register_jitable

from ramand.base.borrowing import borrowing
from ramand.base.kernel_cache import CachedKernel, OnCompile

log = logging.getLogger(__name__)

Function = TypeVar("Function", bound=Callable[..., Any])
Tuple = TypeVar("Tuple", bound=tuple[Any, ...])

# Sums may be reordered, which vectorises them. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract", "nsz"}}
_NEWEST_NUMBA_FOR_SHORTCUTS = 0, 68
_IS_COMPILING = is_jitted(numba.njit(lambda: None))  # not under NUMBA_DISABLE_JIT


def _why_no_shortcuts() -> str | None:
    if os.environ.get("RAMAND_NO_SHORTCUTS", "") not in ("", "0"):
        return "RAMAND_NO_SHORTCUTS is set"
    if tuple(map(int, numba.__version__.split(".")[:2])) > _NEWEST_NUMBA_FOR_SHORTCUTS:
        return f"Numba {numba.__version__} is newer than they were tested with"
    try:
        import_module("ramand.base.shortcuts")
    except Exception as error:  # internals that have changed may fail in any way
        return f"they do not load with Numba {numba.__version__} ({error!r})"
    return None


_WHY_NO_SHORTCUTS = _why_no_shortcuts() if _IS_COMPILING else None
_TAKES_SHORTCUTS = _IS_COMPILING and _WHY_NO_SHORTCUTS is None
if _TAKES_SHORTCUTS:
    from ramand.base import shortcuts


def _source_digest() -> str:
    package = Path(__file__).parent.parent
    sources = [package / f"base/{name}.py" for name in ("borrowing", "compiled", "flags", "loops")]
    sources += sorted([*package.glob("base/shortcuts/*.py"), *package.glob("*/kernels/*.py")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


_CACHE_SUFFIX = f"_{_source_digest()}_{'short' if _TAKES_SHORTCUTS else 'plain'}"


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It must live in a `kernels` folder.

    It cannot allocate or return arrays: its caller brings the results and the workspace.
    """
    # Numba notices a change to a kernel's own file only, not to the files it calls into.
    # The cache is filed under this name, so any change to any kernel starts a new one.
    function.__qualname__ += _CACHE_SUFFIX
    jit = shortcuts.kernel if _TAKES_SHORTCUTS else numba.njit
    if _WHY_NO_SHORTCUTS:
        function = cast(Function, borrowing(routine(function)))
    if not _IS_COMPILING:
        return function
    name = function.__qualname__
    return cast(Function, CachedKernel(lambda keep: jit(function, cache=keep, **_OPTIONS), name))


def routine(function: Function) -> Function:
    """Compile a function that only kernels and other routines call."""
    if _TAKES_SHORTCUTS:
        return cast(Function, shortcuts.routine(function, **_OPTIONS))
    # Only once it is inlined can LLVM see that its arrays are borrowed, and stop copying tuples.
    return cast(Function, register_jitable(forceinline=True, **_OPTIONS)(function))


def by_reference(named_tuple: type[Tuple]) -> type[Tuple]:
    """Mark a named tuple that kernels are given. The short cuts pass it as one pointer.

    Compiled code may read its fields by name, but not make one, index it or return it.
    """
    return shortcuts.by_reference(named_tuple) if _TAKES_SHORTCUTS else named_tuple


@cache  # so that it is said once
def announce_compilation() -> None:
    log.warning("compiling the solver for this machine; only the first start does this")


@cache
def _announce_no_shortcuts() -> None:
    log.warning(
        "the compiler's short cuts are off, since %s. Answers differ only by rounding, but the "
        "first start takes several times as long, and fitting a little longer",
        _WHY_NO_SHORTCUTS,
    )


@contextmanager
def announcing_compilation() -> Iterator[None]:
    """Log once if a kernel has to be compiled, which takes long enough to look like a hang, and
    once if the short cuts are off."""
    if _WHY_NO_SHORTCUTS:
        _announce_no_shortcuts()
    with event.install_listener("numba:compile", OnCompile(lambda _: announce_compilation())):
        yield
