"""`ramand calibrate` on measured data."""

import numpy as np

from ramand.base.errors import InputError
from ramand.detector.correction import Detector, PixelMap
from ramand.spectra import Spectra
from ramand.workbench.calibrate.axis import calibrate_axis
from ramand.workbench.calibrate.gain import calibrate_gain
from tests.support import datasets, standards
from tools.report import table


def calibration():
    """The axis from pixel numbers alone, gain and read noise, and matches that must be refused."""
    rows = []
    for label, name, frames in standards.measured():
        try:
            fit = calibrate_axis([(name, frames)], Detector())
        except InputError:
            rows.append([label, name, "refused", "", "", ""])
            continue
        errors, bands = fit.error_cm1, fit.band_cm1
        reach = f"{bands.min():.0f} to {bands.max():.0f}"
        rows.append([label, name, len(bands), reach, _rms(errors), np.median(abs(errors))])
    table(["Instrument", "Standard", "Bands", "cm-1", "Left-out rms, cm-1", "Median"], rows)

    rows, known = [], Detector(PixelMap(datasets.SUGARS_DETECTOR["bias"]))
    for exposure_s in (0.5, 5):
        sugars = datasets.Sugars(exposure_s)
        figures = calibrate_gain([Spectra(sugars.counts, sugars.axis)], known).stored.figures
        rows.append([f"{exposure_s} s", *(f"{v:.3f} ± {e:.3f}" for v, e in figures.values())])
    table(["Sugar repeats", "Gain, e-/count", "Read noise, e-"], rows)

    library = datasets.wasatch_library(np.linspace(300, 2300, 1024))
    rows = []
    for name in ("acetaminophen", "cyclohexane", "polystyrene", "neon"):
        taken = [each for each, counts in library.items() if standards.accepts(name, counts)]
        rows.append([name, len(library), ", ".join(taken) or "none"])
    table(["Named as", "Compounds tried", "Accepted"], rows)


def _rms(errors):
    return np.sqrt(np.mean(errors**2))
