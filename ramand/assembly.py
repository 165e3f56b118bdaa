"""From the files that a config names to a detector and references in memory."""

import logging
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ramand.arrays import Floats
from ramand.config.references import reference_spectra
from ramand.config.schema import AnalysisTable, ComponentTable, Config, DetectorTable
from ramand.detector.masters import master_flat, master_frame, master_glow
from ramand.detector.model import Correction, Detector, Glow, PixelMap
from ramand.detector.repeats import despike
from ramand.errors import InputError, concerning
from ramand.flags import Flag
from ramand.spectra import Spectra, read_spectra
from ramand.spectra.axis import require_length
from ramand.unmix.calibration import CalibrationModel, load_model
from ramand.unmix.references import Reference

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Setup:
    """All that a pipeline needs; no file is read after this."""

    references: tuple[Reference, ...]
    analysis: AnalysisTable
    detector: Detector
    axis: Floats | None = None
    exposure_s: float | None = 1.0
    """Assumed of spectra that state none: the references', if they agree."""
    model: CalibrationModel | None = None
    """Takes the place of the references."""

    @property
    def names(self) -> tuple[str, ...]:
        return self.model.names if self.model else tuple(each.name for each in self.references)

    @property
    def units(self) -> tuple[str, ...]:
        return self.model.units if self.model else tuple(each.unit for each in self.references)

    @property
    def known_axes(self) -> list[Floats]:
        """What spectra that come without an axis may be on."""
        return [self.model.detector_axis] if self.model else [each.axis for each in self.references]

    def axis_for(self, pixels: int, given: Floats | None) -> Floats:
        matching = (axis for axis in self.known_axes if len(axis) == pixels)
        axis = next((each for each in (given, self.axis, *matching) if each is not None), None)
        if axis is None:
            raise InputError(
                f"the spectra have {pixels} values and no axis, and the references' axis has "
                f"{len(self.known_axes[0])} points. Send the axis with the spectra, "
                "or set [detector] axis."
            )
        require_length(axis, pixels)
        return axis


def assemble(config: Config) -> Setup:
    axis = None
    if config.detector.axis is not None:
        with concerning("[detector] axis"):
            axis = read_spectra(config.detector.axis).axis
    if config.analysis.model is not None:
        with concerning("[analysis] model"):
            model = load_model(config.analysis.model)
        detector = assemble_detector(config.detector, model.exposure_s)
        return Setup((), config.analysis, detector, axis, model.exposure_s, model)

    if not config.component and config.library is None:
        raise InputError("no [[component]] is given. Add one for each reference, or a [library].")
    files = [
        (component, spectra, _exposures(spectra, component.exposure_s))
        for component, spectra in reference_spectra(config)
    ]
    stated = np.concatenate([np.empty(0), *(each for *_, each in files if each is not None)])
    usual_s = float(stated[0]) if len(stated) else 1.0
    agree = bool(np.allclose(stated, usual_s, rtol=1e-3, atol=0))

    detector = assemble_detector(config.detector, usual_s)
    references = []
    for component, spectra, exposure_s in files:
        with concerning(f"component {component.name!r}"):
            if exposure_s is None and not agree:
                raise InputError("the references' exposures differ, so give its exposure_s too.")
            exposure_s = np.full(len(spectra), usual_s) if exposure_s is None else exposure_s
            references.append(_reference(component, spectra, exposure_s, detector))
    return Setup(tuple(references), config.analysis, detector, axis, usual_s if agree else None)


def _exposures(spectra: Spectra, configured_s: float | None) -> Floats | None:
    if configured_s is not None:
        return np.full(len(spectra), configured_s)
    if spectra.exposure_s is not None and not (spectra.exposure_s > 0).all():
        raise InputError("the file's exposure_s is not above 0. Give the exposure in the config.")
    return spectra.exposure_s


def _reference(
    component: ComponentTable, spectra: Spectra, exposure_s: Floats, detector: Detector
) -> Reference:
    if component.corrected:
        signal = np.where(np.isfinite(spectra.counts), spectra.counts, np.nan).astype(np.float64)
    else:
        frames = Correction(detector, spectra.axis).apply(spectra.counts, exposure_s)
        signal = frames.signal
        if (frames.flags & Flag.DARK_MISMATCH).any():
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
    )


def assemble_detector(table: DetectorTable, usual_s: float) -> Detector:
    """Each calibration is cleared of the ones before it, so nothing is subtracted twice."""
    detector = Detector(
        gain_e_per_count=table.gain,
        read_noise_e=table.read_noise or 0.0,
        saturation=table.saturation,
        bad_pixels=tuple(table.bad_pixels),
    )
    with concerning("[detector] bias"):
        if isinstance(table.bias, Path):
            bias = master_frame(read_spectra(table.bias), detector, usual_s, str(table.bias))
            detector = replace(detector, bias=bias)
        elif table.bias is not None:
            detector = replace(detector, bias=PixelMap(table.bias))
    for key, source, exposure_s in (
        ("dark", table.dark, table.dark_exposure_s),
        ("background", table.background, table.background_exposure_s),
    ):
        if source is not None:
            with concerning(f"[detector] {key}"):
                # With no bias given, the first frames hold it, and a bias does not grow with time.
                holds_bias = table.bias is None and not detector.glows
                glow = _glow(source, exposure_s, usual_s, holds_bias, detector)
            detector = replace(detector, glows=(*detector.glows, glow))
    with concerning("[detector] flat"):
        if isinstance(table.flat, Path):
            frames = read_spectra(table.flat)
            exposure_s = _one_exposure(frames, None) or usual_s
            flat = master_flat(frames, detector, exposure_s, str(table.flat))
            detector = replace(detector, flat=flat)
        elif table.flat is not None:
            detector = replace(detector, flat=PixelMap(table.flat))
    return detector


def _glow(
    source: float | Path,
    exposure_s: float | None,
    usual_s: float,
    holds_bias: bool,
    known: Detector,
) -> Glow:
    if not isinstance(source, Path):
        return Glow(PixelMap(source), exposure_s or usual_s, scalable=exposure_s is not None)
    frames = read_spectra(source)
    exposure_s = _one_exposure(frames, exposure_s)
    counts = master_glow(frames, known, exposure_s or usual_s, str(source))
    return Glow(counts, exposure_s or usual_s, scalable=exposure_s is not None and not holds_bias)


def _one_exposure(frames: Spectra, configured_s: float | None) -> float | None:
    exposure_s = _exposures(frames, configured_s)
    if exposure_s is None:
        return None
    if not np.allclose(exposure_s, exposure_s[0], rtol=1e-2, atol=0):
        raise InputError("its frames have several exposures. Give frames of one.")
    return float(exposure_s.mean())
