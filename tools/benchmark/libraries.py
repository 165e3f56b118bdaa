"""Other Raman libraries' NNLS. One of them pulls in a GPL package, so they live apart.

This file is also run as a script, in their environment.
"""

import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

import numpy as np

_ENVIRONMENT = Path(__file__).resolve().parents[2] / ".venv-peers"
PEERS = ("pymcr", "ramanspy")


def microseconds(peer, matrix, signals):
    """A spectrum's time in one unweighted fit, or why the peer does not run here."""
    if not _ENVIRONMENT.exists():
        venv.create(_ENVIRONMENT, with_pip=True)
    python = _ENVIRONMENT / "bin" / "python"
    with tempfile.TemporaryDirectory() as folder:
        np.savez(problem := Path(folder) / "problem.npz", matrix=matrix, signals=signals)
        for arguments in (
            ["-m", "pip", "install", "--quiet", peer],
            ["-I", __file__, peer, problem],
        ):
            done = subprocess.run([python, *arguments], capture_output=True, text=True)
            if done.returncode:
                return f"does not run: {done.stderr.strip().splitlines()[-1]}"
    return float(done.stdout.split()[-1])


def _solver(peer, matrix):
    if peer == "pymcr":
        from pymcr.regressors import NNLS

        return lambda signals: NNLS().fit(matrix, signals.T)
    from pysptools.abundance_maps.amaps import NNLS  # what RamanSPy's unmixers call for "nnls"

    return lambda signals: NNLS(signals, matrix.T)


if __name__ == "__main__":
    with np.load(sys.argv[2]) as given:
        solve, spectra, times = _solver(sys.argv[1], given["matrix"]), given["signals"], []
    for _ in range(15):
        began = time.perf_counter()
        solve(spectra)
        times.append(time.perf_counter() - began)
    print(1e6 * min(times) / len(spectra))
