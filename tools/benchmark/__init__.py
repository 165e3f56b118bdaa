"""Speed and memory, as ratios to peers in the same run."""

import os

# Set before NumPy loads, and inherited by every process started here.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_variable] = "1"
# A forced older kernel would slow the peers.
for _variable in ("OPENBLAS_CORETYPE", "OPENBLAS_L2_SIZE"):
    os.environ.pop(_variable, None)
