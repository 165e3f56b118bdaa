"""This checkout beside the first release, in the same environment."""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from contextlib import contextmanager
from itertools import takewhile
from pathlib import Path

from tests.support.configs import AXIS, banded_spectra, named, write_config
from tests.support.datasets import ROOT, load
from tests.support.known import write_known
from tools.report import table

_RELEASE = "c2138d7"


@contextmanager
def _both():
    """Folders with each one's package, and nothing compiled."""
    with tempfile.TemporaryDirectory() as name:
        before, now = Path(name) / "before", Path(name) / "now"
        archive = subprocess.check_output(["git", "archive", _RELEASE, "ramand"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(before, filter="data")
        shutil.copytree(ROOT / "ramand", now / "ramand", ignore=lambda *_: ["__pycache__"])
        yield before, now


def _seconds(folder, *arguments, until=None):
    command, began = [sys.executable, "-m", "ramand", *map(str, arguments)], time.perf_counter()
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        command, cwd=folder, env=os.environ | {"PYTHONPATH": folder}, **pipes
    ) as it:
        said = "".join(takewhile(lambda line: line != until, it.stderr))
        seconds = time.perf_counter() - began
        said += it.stderr.read()
    if it.returncode:
        raise RuntimeError(f"{arguments[0]} failed: {said}")
    return seconds


def first_start():
    """Seconds until the demo is ready, and until a small NNLS analysis is done."""
    rows, shapes = [], banded_spectra(3)
    for name in ("demo", "analyze"):
        with _both() as folders:
            config = write_config(folders[0].parent, named(shapes))
            scan = write_known(folders[0].parent, shapes, AXIS, {})["spectra"]
            arguments, until = ("demo", "--headless", "--frames", 100), "Ready.\n"
            if name == "analyze":
                arguments, until = ("analyze", config, scan, "-o", "out.csv"), None
            times = [
                [_seconds(each, *arguments, until=until) for each in folders] for _ in range(3)
            ]
        for start, (before, now) in ("first", times[0]), ("later", map(min, *times[1:])):
            rows.append([f"`{name}`, {start}", before, now, now / before])
    table(["Start", "The first release, s", "Now, s", "Ratio"], rows)


def train():
    """`train` with no options on measured sets, once compiled."""
    rows = []
    with _both() as folders:
        for path, key in (
            ("fish-oil/fishoil.npz", "iodine"),
            ("tablets/tablets.npz", "active_percent"),
            ("amino-acids-clay/aaf.npz", "fraction"),
        ):
            data = load(path)
            truth = data[key].reshape(len(data["counts"]), -1)
            columns = {f"c{k}": each for k, each in enumerate(truth.T)}
            files = write_known(folders[0].parent, data["counts"], data["wavenumber"], columns)
            for _ in range(1 if rows else 2):
                before, now = (_seconds(f, "train", *files.values(), "-o", "m") for f in folders)
            rows.append([path.partition("/")[0], before, now, now / before])
    table(["Data", "The first release, s", "Now, s", "Ratio"], rows)
