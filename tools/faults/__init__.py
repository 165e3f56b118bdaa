"""Faults, done to real processes. A scenario asserts what must hold, and returns its figures."""

import os

# Inherited by the daemons: threads only slow small problems down.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
