"""Saying what a calibration found, and how to use it."""

import json
import math
import os
from pathlib import Path

from ramand.base.text import printable
from ramand.detector.stored import Figure
from ramand.workbench.calibrate.dark import DarkFit
from ramand.workbench.calibrate.plots import Fit

_KEYS = {"dark": ("bias", "dark"), "gain": ("gain", "read_noise")}
_MOST_LISTED = 40


def describe(fit: Fit, output: Path, config: Path | None) -> str:
    stored = fit.stored
    width = max(map(len, stored.figures))
    lines = [stored.description, ""]
    lines += [f"{name:{width}}  {_rounded(figure)}" for name, figure in stored.figures.items()]
    path = output.absolute()
    if config is not None and path.is_relative_to(config.absolute().parent):
        path = Path(os.path.relpath(path, config.absolute().parent))
    quoted = printable(json.dumps(path.as_posix(), ensure_ascii=False))
    lines += ["", "Put this in the config:", "", "[detector]"]
    lines += [f"{key} = {quoted}" for key in _KEYS.get(stored.kind, (stored.kind,))]
    if isinstance(fit, DarkFit) and 0 < len(fit.hot_pixels) <= _MOST_LISTED:
        lines.append("# The hot pixels are corrected. If they flicker, leave them out:")
        lines.append(f"# bad_pixels = {fit.hot_pixels.tolist()}")
    return "\n".join(lines)


def _rounded(figure: Figure) -> str:
    """To two digits of the error."""
    if not figure.stderr:
        return f"{figure.value:.5g}"
    decimals = min(max(1 - math.floor(math.log10(figure.stderr)), 0), 6)
    return f"{figure.value:.{decimals}f} +- {figure.stderr:.{decimals}f}"
