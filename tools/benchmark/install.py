"""Installing outside the checkout, and starting."""

import subprocess
import sys
import tempfile
import time
import venv
from pathlib import Path

from tests.support.datasets import ROOT
from tools.report import table


def install():
    """From a built wheel and from a git URL (the last commit), each in a new environment."""
    rows = []
    for source in ("wheel", "git URL"):
        with tempfile.TemporaryDirectory() as name:
            folder, requirement = Path(name), f"git+{ROOT.as_uri()}"
            if source == "wheel":
                _quietly(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, ROOT)
                (requirement,) = folder.glob("*.whl")
            venv.create(folder / "env", with_pip=True)
            _quietly(folder / "env/bin/pip", "install", requirement)
            ramand = folder / "env/bin/ramand"
            first, later = _demo(ramand, folder), _demo(ramand, folder)
            began = time.perf_counter()
            _quietly(ramand, "--help")
            rows.append([source, *first, *later, time.perf_counter() - began])
    headings = ["From", "First start, s", "Says it compiles", "Later start, s", "Says it compiles"]
    table([*headings, "--help, s"], rows)


def _quietly(*command):
    subprocess.run(command, check=True, capture_output=True)


def _demo(ramand, folder):
    command, began = [ramand, "demo", "--headless", "--frames", "2000"], time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=folder, text=True, **pipes) as demo:
        said = ""
        while (line := demo.stderr.readline()) not in ("Ready.\n", ""):
            said += line
        ready_s = time.perf_counter() - began
        if "2000 analysed" not in demo.stdout.read():
            raise RuntimeError(f"the demo failed: {said}{demo.stderr.read()}")
    return ready_s, "yes" if "compiling" in said else "no"
