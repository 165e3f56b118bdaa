"""The plots in docs/figures."""

from contextlib import contextmanager

from matplotlib.figure import Figure

from tests.support.datasets import ROOT


@contextmanager
def figure(name, rows, columns, size=(9, 3.2), **options):
    canvas = Figure(size, layout="constrained")
    yield canvas.subplots(rows, columns, **options)
    canvas.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=90)
