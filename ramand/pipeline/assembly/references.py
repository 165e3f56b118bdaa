"""From a component's spectra to a `Reference`."""

import logging

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.detector.correction import Correction, Detector
from ramand.detector.repeats import despike
from ramand.pipeline.config.schema import ComponentTable
from ramand.spectra import Spectra
from ramand.unmix.references import Reference

log = logging.getLogger(__name__)


def stated_exposures(spectra: Spectra, configured_s: float | None) -> Floats | None:
    if configured_s is not None:
        return np.full(len(spectra), configured_s)
    if spectra.exposure_s is not None and not (spectra.exposure_s > 0).all():
        raise InputError("the file's exposure_s is not above 0. Give the exposure in the config.")
    return spectra.exposure_s


def make_reference(
    component: ComponentTable, spectra: Spectra, exposure_s: Floats, detector: Detector
) -> Reference:
    is_corrected = component.corrected
    if is_corrected is None and spectra.corrected:
        # The file speaks only for its dark. This detector's flat field is still to be applied.
        detector, flat_axis = detector.after_dark(), detector.flat.axis
        is_corrected = flat_axis is not None and len(flat_axis) != len(spectra.axis)
    if is_corrected:
        signal = np.where(np.isfinite(spectra.counts), spectra.counts, np.nan).astype(np.float64)
    else:
        signal, flags = Correction(detector, spectra.axis).signal_of(spectra, exposure_s)
        if (flags & Flag.DARK_MISMATCH).any():
            log.warning("component %r: the dark cannot be scaled to its exposure", component.name)
    if np.isnan(signal).all():
        raise InputError(f"every value in {component.spectra} is saturated or missing.")
    rates = despike(signal / exposure_s[:, None]) / component.concentration
    is_background = component.role == "background"
    return Reference(
        component.name,
        rates,
        spectra.axis,
        component.unit,
        is_background,
        float(exposure_s.mean()),
        component.concentration,
        is_solvent=component.role == "solvent",
    )
