"""Merging hits into findings."""

import time

import numpy as np

from ramand.scan.alerts import Alerts
from ramand.spectra.geometry import grid_of
from tests.support.lesions import judged
from tools.report import table


def findings():
    """Square maps with half their cells hit at random, in pairs. The best of three rounds."""
    rows = []
    for side in 100, 200, 400:
        values = 9 * np.random.default_rng(0).integers(0, 2, side * side // 2).repeat(2)
        seconds = min(_seconds(values, side) for _ in range(3))
        rows.append([side * side, seconds, 1e6 * seconds / side**2])
    table(["Cells", "s", "µs a cell"], rows)


def _seconds(values, side):
    alerts = Alerts(grid_of({"kind": "raster", "width": side, "height": side}), is_live=False)
    began = time.process_time()
    for first in range(0, len(values), side):
        judged(alerts, values[first : first + side], first)
    assert alerts.findings
    return time.process_time() - began
