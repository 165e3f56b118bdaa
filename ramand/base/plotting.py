"""Saving plots, with no display and no global state."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.base.extras import require_extra

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUFFIXES = (".png", ".svg", ".pdf")


def require_plottable(path: Path) -> None:
    """Call before the work whose outcome is to be plotted."""
    require_extra("plot", "matplotlib")
    if path.suffix.lower() not in _SUFFIXES:
        raise InputError(f"{path}: end a plot's name with {', '.join(_SUFFIXES)}.")


@contextmanager
def plot_file(path: Path, width_in: float, height_in: float) -> Iterator["Figure"]:
    require_plottable(path)
    import matplotlib
    from matplotlib.figure import Figure

    # A name with dollar signs in it is text, not mathematics.
    with matplotlib.rc_context({"text.parse_math": False}):
        figure = Figure((width_in, height_in), layout="constrained")
        yield figure
        for axes in figure.axes:
            for axis, scale in ((axes.xaxis, axes.get_xscale()), (axes.yaxis, axes.get_yscale())):
                if scale == "log":  # whose usual labels are mathematics
                    axis.set_major_formatter("{x:g}")
                    axis.set_minor_formatter("")
        with replacing(path) as partial:
            figure.savefig(partial, dpi=110)
