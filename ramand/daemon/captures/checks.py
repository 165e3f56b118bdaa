"""Whether captured frames are what they were taken for."""

from dataclasses import replace

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.daemon.captures.journal import Kind
from ramand.detector.agreement import Unlike, find_unlike
from ramand.detector.correction import Correction, Detector
from ramand.detector.repeats import average, without_rays
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import decompose
from ramand.spectra.linearity import CORRECTED
from ramand.spectra.types import Raw, Spectra, per_readout, picked

# Tissue differs from place to place, and only a flash or a lifted probe is an accident.
_PATIENCE_WITH_SAMPLES = 5.0
_MOST_FAR, _MOST_SATURATED = 0.25, 0.05
_FALSE_REFUSALS = 1e-6
# Light is let pass up to this share of the reference that it resembles, if its bands are too
# faint to be seen in one frame of a camera.
_FAINT_SHARE, _FAINT_COUNTS = 0.02, 50.0
# A band is this many pixels wide at the least, and a hot pixel is not; no dark's hump is so narrow.
_NARROWEST, _WIDEST = 5, 61
_BAND_SIGMAS = 10.0
_LEAST_LIGHT = 0.1

_REMEDY = {
    "dark": "Block the light and take it again",
    "background": "Take the sample away and take it again",
    "learn": "Hold the probe steady on the background and take it again",
}


def vetted(kind: Kind, frames: Spectra, setup: Setup, force: bool) -> tuple[Spectra, Unlike]:
    """The frames that agree, and those that do not. Raises if they are not of their kind."""
    stated = np.full(len(frames), setup.exposure_s or 1.0)
    single = per_readout(
        frames if frames.exposure_s is not None else replace(frames, exposure_s=stated)
    )
    exposure_s = np.asarray(single.exposure_s)
    if kind != "learn" and not np.allclose(exposure_s, exposure_s[0], rtol=1e-2, atol=0):
        raise InputError("the exposure changed during the capture. Take it again at one.")
    signal = Correction(setup.detector, frames.axis).signal_of(single, exposure_s)[0]
    unlike = find_unlike(
        signal / exposure_s[:, None], _PATIENCE_WITH_SAMPLES if kind == "learn" else 1.0
    )
    if not force and (fault := _fault(kind, single, exposure_s, unlike, setup)):
        raise InputError(
            f"{fault}, so nothing has changed. {_REMEDY[kind]}, or if it is right, force it."
        )
    return picked(frames, ~unlike.frames), unlike


def _fault(kind: Kind, frames: Spectra, exposure_s: Floats, unlike: Unlike, setup: Setup) -> str:
    if unlike.far > max(_MOST_FAR * len(frames), 1):
        return f"the light changed: {unlike}"
    # A dark holds no background. Where one is in force, it would hide light that is weaker.
    detector = setup.detector
    if kind != "background":
        detector = replace(detector, glows=tuple(g for g in detector.glows if not g.is_light))
    kept, correction = ~unlike.frames, Correction(detector, frames.axis, keeps_level=True)
    signal = correction.signal_of(picked(frames, kept), exposure_s[kept])[0]
    mean, seconds = average(without_rays(signal)), float(exposure_s[kept].mean())
    if np.isnan(signal[:, detector.usable(frames.axis)]).mean() > _MOST_SATURATED:
        return "light saturates the frames"
    if kind == "learn":
        return "" if _stands_above_noise(mean, signal) else "the frames hold no light"
    if kind == "background" and _is_unlit(mean, detector, frames.axis, seconds):
        return "the frames hold next to none of the light of the background in force"
    raw = correction.restore(mean, seconds)
    if found := _sample_in(raw, seconds, frames.axis, replace(setup, detector=detector)):
        return f"the frames hold light from a sample{found}"
    if kind == "dark" and (band := _strongest_band(mean)) is not None:
        return f"the frames hold light, with a band at {frames.axis[band]:.0f} cm-1"
    return ""


def _stands_above_noise(mean: Floats, signal: Floats) -> bool:
    return bool(np.nanquantile(mean, 0.99) > _roughness(signal[0]) * (0.2 + 4 / len(signal) ** 0.5))


def _is_unlit(mean: Floats, detector: Detector, axis: Floats, seconds: float) -> bool:
    for glow in (each for each in detector.glows if each.is_light):
        level = np.nanmean(glow.counts.along(axis))
        level *= seconds / glow.exposure_s if glow.scalable else 1
        return bool(level > _FAINT_COUNTS and np.nanmean(mean) < (_LEAST_LIGHT - 1) * level)
    return False


def _sample_in(raw: Floats, seconds: float, axis: Floats, setup: Setup) -> str:
    """What the method in force finds in a frame, as the end of a sentence."""
    changes: dict[str, object] = {"false_alarm_rate": _FALSE_REFUSALS, "keep_learning": False}
    if setup.regression is None:
        changes |= {"baseline": "flexible", "baseline_order": None}
    if not setup.references and setup.regression is None:
        return ""
    changes["closure"] = False
    setup = setup.fit_alone()
    pipeline = Pipeline(replace(setup, analysis=setup.analysis.model_copy(update=changes)))
    spectrum = Raw(raw[None], np.array([seconds]), axis, linearity=CORRECTED)
    result = pipeline.process(spectrum)
    if setup.regression is not None:
        is_strange = result.flags[0] & (Flag.UNLIKE_TRAINING | Flag.NO_DATA)
        return "" if is_strange else " like those that the model was trained on"
    found = [
        repr(setup.names[k])
        for k, part in decompose(pipeline, spectrum).components.items()
        if result.detected[0, k]
        and (
            result.concentration[0, k] > _FAINT_SHARE * setup.references[k].concentration
            or np.nanmax(part) > _FAINT_COUNTS
        )
    ]
    return f" ({', '.join(found[:3])})" if found else ""


def _strongest_band(mean: Floats) -> int | None:
    """The pixel of a peak that no dark has, whatever it is of."""
    pixels = np.flatnonzero(np.isfinite(mean))
    if len(pixels) < 3 * _WIDEST:
        return None
    smooth = _running(mean[pixels], _NARROWEST)
    # An opening keeps steps, slopes and glowing corners, and takes off only peaks.
    floor = -_running(-_running(smooth, _WIDEST, 0), _WIDEST, 0)
    height = smooth - floor
    height[: _WIDEST // 2] = height[-(_WIDEST // 2) :] = 0  # there, a slope looks like a peak
    usual = max(np.median(height), _roughness(mean[pixels]))
    is_band = height.max() > max(_BAND_SIGMAS * usual, _FAINT_COUNTS)
    return int(pixels[height.argmax()]) if is_band else None


def _running(values: Floats, width: int, quantile: float = 0.5) -> Floats:
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(values, width // 2, "edge"), width)
    return np.asarray(np.quantile(windows, quantile, axis=1))


def _roughness(values: Floats) -> float:
    """About the rms of what is white in a spectrum."""
    return float(np.nanmedian(abs(np.diff(values))))
