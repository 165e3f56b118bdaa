"""A diagnostic plot of each calibration."""

from pathlib import Path

import numpy as np

from ramand.base.plotting import plot_file
from ramand.workbench.calibrate.axis import AxisFit
from ramand.workbench.calibrate.dark import DarkFit
from ramand.workbench.calibrate.flat import FlatFit
from ramand.workbench.calibrate.gain import GainFit

Fit = AxisFit | DarkFit | FlatFit | GainFit
_SIZE_IN = (9.0, 7.0)


def plot_fit(fit: Fit, path: Path) -> None:
    match fit:
        case AxisFit():
            _axis(fit, path)
        case DarkFit():
            _dark(fit, path)
        case FlatFit():
            _flat(fit, path)
        case GainFit():
            _gain(fit, path)


def _axis(fit: AxisFit, path: Path) -> None:
    shift, stderr = fit.stored.arrays["shift_cm1"], fit.stored.arrays.get("shift_stderr_cm1")
    with plot_file(path, *_SIZE_IN) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        for name, spectrum in fit.spectra:
            above.plot(shift, spectrum / np.nanmax(abs(spectrum)), linewidth=0.8, label=name)
        above.plot(fit.band_cm1, np.full(len(fit.band_cm1), 1.05), "kv", ms=4, label="bands used")
        above.set(ylabel="Relative intensity")
        above.legend()
        below.axhline(0, color="grey", linewidth=0.8)
        label = "band, before the correction" if stderr is None else "band, when left out"
        below.plot(fit.band_cm1, fit.error_cm1, "o", label=label)
        if stderr is not None:
            below.fill_between(
                shift, -stderr, stderr, alpha=0.2, label="standard error of the axis"
            )
        below.set(xlabel="Raman shift, cm-1", ylabel="Error, cm-1")
        below.legend()


def _dark(fit: DarkFit, path: Path) -> None:
    arrays, figures = fit.stored.arrays, fit.stored.figures
    rate = arrays["dark_counts_per_s"]
    with plot_file(path, *_SIZE_IN) as figure:
        bias, dark, growth = figure.subplots(3)
        bias.plot(arrays["bias_counts"], linewidth=0.6)
        bias.set(xlabel="Pixel", ylabel="Bias, counts")
        dark.plot(rate, linewidth=0.6)
        dark.plot(fit.hot_pixels, rate[fit.hot_pixels], "r.", label="hot")
        dark.set(xlabel="Pixel", ylabel="Dark current, counts/s")
        dark.legend()
        ends = np.array([0, fit.exposure_s.max()])
        line = figures["mean_bias_counts"].value + figures["mean_dark_counts_per_s"].value * ends
        growth.plot(ends, line, "k", linewidth=0.8)
        growth.plot(fit.exposure_s, fit.mean_counts, "o")
        growth.set(xlabel="Exposure, s", ylabel="Mean of a frame, counts")


def _flat(fit: FlatFit, path: Path) -> None:
    with plot_file(path, *_SIZE_IN) as figure:
        above, below = figure.subplots(2, sharex=True)
        above.plot(fit.measured, linewidth=0.6, label="measured")
        above.plot(fit.source, label="source")
        above.set(ylabel="Counts above the dark")
        above.legend()
        below.plot(fit.stored.arrays["response"], linewidth=0.6)
        below.set(xlabel="Pixel", ylabel="Relative response")


def _gain(fit: GainFit, path: Path) -> None:
    gain, noise = (fit.stored.figures[key].value for key in ("gain_e_per_count", "read_noise_e"))
    line = fit.level_counts / gain + (noise / gain) ** 2
    with plot_file(path, *_SIZE_IN) as figure:
        above, below = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        above.plot(fit.level_counts, fit.variance_counts2, "o", label="measured")
        above.plot(fit.level_counts, line, "k", label=f"{gain:.3g} e-/count, {noise:.3g} e- rms")
        above.set(ylabel="Variance, counts squared")
        above.legend()
        below.axhline(1, color="grey", linewidth=0.8)
        below.plot(fit.level_counts, fit.variance_counts2 / line, "o")
        below.set(xlabel="Counts above the bias", ylabel="Measured over fitted")
