"""Spectra in memory, their axes, and where they lie on a map."""

from ramand.spectra.types import Spectra, SpectraFile

__all__ = ["Spectra", "SpectraFile"]
