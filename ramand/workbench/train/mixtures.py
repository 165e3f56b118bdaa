"""Labelled spectra, corrected as the pipeline will correct them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.detector.correction import Correction
from ramand.detector.peers import peer_of
from ramand.detector.repeats import despike
from ramand.pipeline.assembly import assemble_detector
from ramand.pipeline.config.detector import DetectorTable
from ramand.pipeline.config.labels import Labels
from ramand.spectra import Spectra
from ramand.spectra.axis import descends, span
from ramand.spectra.linearity import CORRECTED, Linearity
from ramand.spectra.types import linearity_of

log = logging.getLogger(__name__)

_FEWEST_PIXELS = 16


@dataclass(frozen=True, eq=False)
class Mixtures:
    rates: Floats
    """(n, pixels) in counts a second, without gaps or cosmic rays."""
    axis: Floats
    """(pixels,) rising."""
    labels: Labels
    """Its groups are numbered from 0, with none missing."""
    rows: Indices
    """(n,) each spectrum's place in the file. Blank frames are left out."""
    exposure_s: float
    detector_axis: Floats
    instruments: Indices | None = None
    """(n,) counted from 0, if there are several."""
    linearity: Linearity | None = None

    def of(self, kept: Indices) -> "Mixtures":
        instruments = None if self.instruments is None else self.instruments[kept]
        return replace(
            self,
            rates=self.rates[kept],
            labels=self.labels.of(kept),
            rows=self.rows[kept],
            instruments=instruments,
        )

    @property
    def by_instrument(self) -> list[Indices]:
        each = np.zeros(len(self.rates), np.int64) if self.instruments is None else self.instruments
        return [np.flatnonzero(each == number) for number in range(each.max() + 1)]


def prepare(
    spectra: Spectra,
    labels: Labels,
    detector: DetectorTable | None = None,
    exposure_s: float | None = None,
    range_cm1: Sequence[float] | None = None,
) -> Mixtures:
    """`exposure_s` overrides the file's; with neither, it is 1."""
    exposures = spectra.exposure_s
    if exposure_s is not None or exposures is None:
        exposures = np.full(len(spectra), exposure_s or 1.0)
    if not (np.isfinite(exposures) & (exposures > 0)).all():
        raise InputError("an exposure is not a number above 0. Give --exposure-s.")
    usual_s = float(np.median(exposures))
    known = assemble_detector(
        detector or DetectorTable(), usual_s, peer_of("the training set", spectra)
    )
    spectra = replace(spectra, axis=known.true_axis(spectra.axis))
    wanted = known.usable(spectra.axis)
    if range_cm1 is not None:
        wanted &= (spectra.axis >= min(range_cm1)) & (spectra.axis <= max(range_cm1))
    if wanted.sum() < _FEWEST_PIXELS:
        raise InputError(
            f"{wanted.sum()} usable pixels are left of the spectra's {span(spectra.axis)}, and "
            f"a model needs {_FEWEST_PIXELS}. Check the range and the detector's calibration."
        )
    correction = Correction(known, spectra.axis, wanted)
    signal, flags = correction.signal_of(spectra, exposures)
    rows = np.flatnonzero(flags & Flag.NO_DATA == 0)
    if not len(rows):
        raise InputError("every spectrum is blank or saturated. Check the file and [detector].")
    for flag, note in (
        (Flag.NO_DATA, "are blank or saturated throughout, and are left out"),
        (Flag.SATURATED, "have saturated pixels, which are filled in"),
        (Flag.DARK_MISMATCH, "have an exposure to which the dark cannot be scaled"),
    ):
        if count := np.count_nonzero(flags & flag):
            log.warning("%d of the spectra %s", count, note)

    rising = slice(None, None, -1 if descends(spectra.axis) else 1)
    axis = spectra.axis[correction.window][rising].copy()
    rates = np.ascontiguousarray((signal / exposures[:, None])[rows, rising])
    groups = (kept := labels.of(rows)).groups
    # Only replicates are compared, so nothing passes from one fold to another.
    for group in range(groups.max() + 1):
        rates[groups == group] = despike(rates[groups == group])
    for spectrum in rates:
        gaps = np.isnan(spectrum)
        spectrum[gaps] = np.interp(axis[gaps], axis[~gaps], spectrum[~gaps])
    if (linearity := linearity_of(spectra)) != CORRECTED:
        used = correction.linearity_for(linearity)
        linearity = used if used.nonlinearity or used.dark_pixels else None
    return Mixtures(rates, axis, kept, rows, usual_s, spectra.axis, linearity=linearity)
