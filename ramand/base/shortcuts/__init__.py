"""All that rests on Numba's internals. Only `base/compiled.py` imports it, behind its guard."""

from ramand.base.shortcuts.by_reference import by_reference
from ramand.base.shortcuts.dispatchers import kernel, routine

__all__ = ["by_reference", "kernel", "routine"]
