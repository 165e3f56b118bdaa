"""How the time and memory of reading a map grow with its size."""

import ctypes
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

from ramand.readers.notes import noted_together
from ramand.recording.sources import open_source
from tests.support import vendor_files
from tests.support.wire_maps import write_text, write_wdf
from tools.report import table

_PIXELS, _WIDTH, _ROUNDS = 1024, 50, 5
_M_MMAP_THRESHOLD = -3


def _write_opus(path, counts, axis, x, y):
    vendor_files.write_opus(path, counts.ravel(), axis[[0, -1]].repeat(counts.size // 2))


_FORMATS = {
    "Renishaw .wdf": (".wdf", write_wdf, 5000),
    "Renishaw text": (".txt", write_text, 500),
    "WITec .wip": (".wip", vendor_files.write_wip, 5000),
    "WITec text": ("_Y-Axis.txt", vendor_files.write_witec_text, 500),
    "LabSpec .l6m": (".l6m", vendor_files.write_l6m, 5000),
    "MATLAB .mat": (".mat", vendor_files.write_mat, 5000),
    "MATLAB 7.3": (".mat", vendor_files.write_mat_7_3, 5000),
    "OPUS, as one spectrum": (".0", _write_opus, 500),
}


def reading():
    """Simulated maps of 1024 pixels, opened, placed and read in blocks; the best of 5."""
    # Otherwise glibc would reuse the small file's memory, and fetch only the large one's afresh.
    ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 1 << 17)
    rows = []
    with tempfile.TemporaryDirectory() as folder, noted_together(is_silent=True):
        for name, (suffix, write, fewest) in _FORMATS.items():
            path, small_s = Path(folder) / f"map{suffix}", None
            for count in (fewest, 10 * fewest):
                y, x = np.divmod(np.arange(count), _WIDTH)
                counts = np.random.default_rng(0).integers(500, 9000, (count, _PIXELS), np.uint16)
                write(path, counts, 1900 - 1.5 * np.arange(_PIXELS), x, y)
                seconds = min(_read(path) for _ in range(_ROUNDS))
                small_s = small_s or seconds
                size_mb = path.stat().st_size / 1e6
                rows.append([name, count, size_mb, seconds, seconds / small_s, _peak_mb(path)])
    table(["Format", "Spectra", "File, MB", "CPU, s", "Ratio", "Most allocated, MB"], rows)


def _read(path):
    began = time.process_time()
    with open_source(path) as scan:
        for _ in scan.blocks:
            pass
    return time.process_time() - began


def _peak_mb(path):
    tracemalloc.start()
    try:
        _read(path)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()
