"""Settings of the whole process that suit a stream."""

import gc
import sys

import numpy as np


def tune_process() -> None:
    """Call once everything is loaded."""
    # Or each full collection would pause the stream to walk all of Numba.
    gc.freeze()
    # The solver needs the GIL for a moment between kernels, and would wait 5 ms for it each time.
    sys.setswitchinterval(50e-6)
    # Once a block this large has been freed, glibc keeps smaller ones for reuse. Otherwise each
    # batch's messages would go back to the kernel, and be faulted in again page by page.
    np.empty(8 << 20, np.uint8)
