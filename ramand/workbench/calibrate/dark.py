"""Each pixel's bias and dark current, from darks at several exposures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError
from ramand.detector.agreement import alike
from ramand.detector.correction import Detector
from ramand.detector.masters import require_raw
from ramand.detector.repeats import robust_rms, without_rays
from ramand.detector.stored import Figure, StoredCalibration
from ramand.spectra.linearity import CORRECTED, Linearity
from ramand.spectra.types import Spectra, per_readout
from ramand.workbench.calibrate.frames import shared_axis, signal_of

_LEAST_EXPOSURE_RATIO = 1.5
_HOT_SIGMAS = 8.0
# A pixel this far from the rest is unlike them, and is not drawn toward them.
_UNLIKE_SIGMAS = 4.0


@dataclass(frozen=True, eq=False)
class DarkFit:
    stored: StoredCalibration
    hot_pixels: Indices
    exposure_s: Floats
    mean_counts: Floats
    """Of each frame."""


def calibrate_dark(
    files: Sequence[Spectra], saturation: float | None = None, linearity: Linearity | None = None
) -> DarkFit:
    files = [per_readout(each) for each in files]
    axis, exposure_s = shared_axis(files), _exposures(files)
    known = Detector(saturation=saturation, linearity=linearity or Linearity())
    # Only dark pixels could tell the counts above the bias, which the nonlinearity is of.
    if not all(known.linearity.over(each.linearity).dark_pixels for each in files):
        files = [replace(each, linearity=CORRECTED) for each in files]
    counts = np.concatenate([signal_of(each, known, keeps_level=True) for each in files])
    # Exposures are reported with jitter, so repeats are those that agree to a few percent.
    order, kept = np.argsort(exposure_s, kind="stable"), np.ones(len(counts), np.bool_)
    for rows in np.split(
        order, 1 + np.flatnonzero(np.diff(np.log(exposure_s[order] + 1e-9)) > 0.03)
    ):
        rows.sort()
        kept[rows] = alike(counts[rows], f"the darks of {np.median(exposure_s[rows]):.3g} s")
        counts[rows[kept[rows]]] = without_rays(counts[rows[kept[rows]]])
    counts, exposure_s = counts[kept], exposure_s[kept]
    sound = np.isfinite(counts).all(axis=0)
    if 2 * sound.sum() < len(axis):
        raise InputError("most pixels saturate in some of the darks. Leave the longest out.")

    _, rate, _, rate_stderr = _lines(exposure_s, counts[:, sound])
    usual = np.median(rate)
    spread = robust_rms(rate - usual)
    hot = np.flatnonzero(sound)[rate > max(usual + _HOT_SIGMAS * spread, 2 * usual)]
    if rate_stderr is not None and spread > 0:
        # Scatter that is only the darks' own noise would be stamped on every spectrum, and
        # magnified at longer exposures. So keep the share of it that is the pixels'.
        real = max(1 - np.median(rate_stderr) ** 2 / spread**2, 0.0)
        near = abs(rate - usual) < _UNLIKE_SIGMAS * spread
        rate[near] = rate[near].mean() + real * (rate[near] - rate[near].mean())
    bias_counts, dark_counts_per_s = np.full((2, len(axis)), np.nan)
    bias_counts[sound] = counts[:, sound].mean(axis=0) - rate * exposure_s.mean()
    dark_counts_per_s[sound] = rate

    # From whole frames, so that the errors hold the wander that all pixels share.
    means = counts[:, sound].mean(axis=1)
    bias, dark, bias_stderr, dark_stderr = (
        None if each is None else each.item() for each in _lines(exposure_s, means[:, None])
    )
    figures = {
        "mean_bias_counts": Figure(bias or 0.0, bias_stderr),
        "mean_dark_counts_per_s": Figure(dark or 0.0, dark_stderr),
        "hot_pixels": Figure(len(hot)),
        "unusable_pixels": Figure(int((~sound).sum())),
    }
    description = (
        f"Bias and dark current from {len(counts)} darks of "
        f"{exposure_s.min():g} to {exposure_s.max():g} s."
    )
    arrays = {"bias_counts": bias_counts, "dark_counts_per_s": dark_counts_per_s}
    return DarkFit(
        StoredCalibration("dark", description, axis, figures, arrays), hot, exposure_s, means
    )


def _exposures(files: Sequence[Spectra]) -> Floats:
    stated = []
    for each in files:
        require_raw(each)
        if each.exposure_s is None or not (each.exposure_s >= 0).all():
            raise InputError("a file states no exposure. Give --exposure-s once for each file.")
        stated.append(each.exposure_s)
    exposure_s = np.concatenate(stated)
    if exposure_s.max() <= _LEAST_EXPOSURE_RATIO * exposure_s.min():
        raise InputError(
            f"every dark is of about {exposure_s.max():g} s, so bias cannot be told from dark "
            "current. Add darks at the shortest exposure, or name these as [detector] dark."
        )
    return exposure_s


def _lines(time: Floats, counts: Floats) -> tuple[Floats, Floats, Floats | None, Floats | None]:
    """Intercepts and slopes of the columns of `counts`, and their errors if there is a surplus."""
    design = np.c_[np.ones(len(time)), time]
    inverse = np.linalg.pinv(design)
    lines = inverse @ counts
    if len(time) == 2:
        return lines[0], lines[1], None, None
    # Long darks are the noisier, so each frame's own residual stands for its noise.
    leverage = np.einsum("fk,kf->f", design, inverse)
    squares = (counts - design @ lines) ** 2
    pooled = squares.sum(axis=0) / (len(time) - 2)
    well_repeated = leverage.max() < 0.25
    variance = (
        squares / (1 - leverage[:, None]) if well_repeated else np.ones_like(squares) * pooled
    )
    errors = np.sqrt(inverse**2 @ variance)
    return lines[0], lines[1], errors[0], errors[1]
