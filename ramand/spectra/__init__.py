"""The spectra type, axes and resampling, and file readers."""

from ramand.spectra.files import open_spectra, read_spectra
from ramand.spectra.types import Spectra, SpectraFile

__all__ = ["Spectra", "SpectraFile", "open_spectra", "read_spectra"]
