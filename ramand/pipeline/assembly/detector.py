"""From `[detector]` and the files that it names to a `Detector`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError, concerning
from ramand.detector.correction import Detector, Glow, PixelMap, TrueAxis
from ramand.detector.masters import are_counts, master_flat, master_frame, master_glow, require_raw
from ramand.detector.peers import Peer, Peers, peer_of
from ramand.detector.stored import is_stored, load_calibration
from ramand.pipeline.assembly.references import stated_exposures
from ramand.pipeline.config.detector import DetectorTable
from ramand.readers import read_spectra
from ramand.spectra import Spectra
from ramand.spectra.binning import rows_in
from ramand.spectra.linearity import CORRECTED
from ramand.spectra.types import per_readout


def read_frames(path: Path, table: DetectorTable, laser_nm: float | None = None) -> Spectra:
    """Frames from this detector, binned. They are of use even if they have no Raman shift axis."""
    if is_stored(path):
        raise InputError(f"{path} is a calibration, and frames are wanted here. Give their file.")
    try:
        return read_spectra(path, rows=table.rows, saturation=table.saturation, laser_nm=laser_nm)
    except InputError:
        # Whatever is wrong besides the axis is raised again.
        return read_spectra(path, rows=table.rows, saturation=table.saturation, axis="pixel")


def assemble_axis(table: DetectorTable) -> Floats | None:
    """The detector's Raman shifts, if the config gives them."""
    axis = _true_axis(table)
    return None if axis is None else axis.shift_cm1


def assemble_detector(table: DetectorTable, usual_s: float, peers: Sequence[Peer] = ()) -> Detector:
    """Each calibration is cleared of the ones before it, so nothing is subtracted twice.

    `peers` are the other raw files that it will correct.
    """
    gain, read_noise = _noise(table)
    detector = Detector(
        gain_e_per_count=gain,
        read_noise_e=read_noise,
        saturation=table.saturation,
        bad_pixels=tuple(table.bad_pixels),
        axis=_true_axis(table),
        linearity=table.linearity,
    )
    files = _files(table, detector)
    for key, frames in files.items():
        if key != "flat" or are_counts(frames.counts):
            peers = (*peers, *peer_of(f"[detector] {key}", frames, is_dark=key == "dark"))
    detector = replace(detector, peers=Peers(tuple(peers)))
    # A dark current was measured above a bias, and is of no use without one.
    bias = table.dark if table.bias is None and is_stored(table.dark) else table.bias
    if bias is not None:
        with concerning(f"[detector] {'dark' if table.bias is None else 'bias'}"):
            detector = replace(detector, bias=_bias(bias, usual_s, table, detector))
    for key, source, exposure_s in (
        ("dark", table.dark, table.dark_exposure_s),
        ("background", table.background, table.background_exposure_s),
    ):
        if source is None:
            continue
        with concerning(f"[detector] {key}"):
            if not isinstance(source, Path):
                glow = Glow(PixelMap(source), exposure_s or usual_s, exposure_s is not None)
            elif key == "dark" and is_stored(source):
                glow = Glow(_stored_map(source, "dark", "dark_counts_per_s", detector), 1.0, True)
            else:
                frames = files[key]
                if key == "dark":
                    require_raw(frames)
                # With no bias given, the first frames hold it, and a bias does not grow with time.
                holds_bias = bias is None and not detector.glows and not frames.corrected
                exposure_s = _one_exposure(frames)
                counts = master_glow(frames, detector, exposure_s or usual_s, str(source))
                glow = Glow(counts, exposure_s or usual_s, bool(exposure_s) and not holds_bias)
        glow = replace(glow, is_light=key == "background")
        detector = replace(detector, glows=(*detector.glows, glow))
    if table.flat is not None:
        with concerning("[detector] flat"):
            detector = replace(detector, flat=_flat(table.flat, usual_s, files, detector))
    return detector


def _files(table: DetectorTable, known: Detector) -> dict[str, Spectra]:
    files = {}
    for key, source, exposure_s in (
        ("dark", table.dark, table.dark_exposure_s),
        ("background", table.background, table.background_exposure_s),
        ("flat", table.flat, None),
    ):
        with concerning(f"[detector] {key}"):
            if isinstance(source, Path) and (key == "background" or not is_stored(source)):
                files[key] = _frames(source, table, known, exposure_s)
    return files


def _true_axis(table: DetectorTable) -> TrueAxis | None:
    if table.axis is None:
        return None
    with concerning("[detector] axis"):
        if not is_stored(table.axis):
            return TrueAxis(read_spectra(table.axis, rows=table.rows).axis)
        stored = load_calibration(table.axis, "axis")
    return TrueAxis(stored.arrays["shift_cm1"], stored.file_axis)


def _noise(table: DetectorTable) -> tuple[float | None, float]:
    # A binned count is a mean, and stands for the electrons of all its rows. A number in the
    # config is of one pixel, but a calibration was measured on binned spectra.
    rows = 1 if table.rows is None else len(rows_in(table.rows))

    def figure(key: str, source: float | Path, name: str, scale: float) -> float:
        if not isinstance(source, Path):
            return source * scale
        with concerning(f"[detector] {key}"):
            return load_calibration(source, "gain").figures[name].value

    if table.gain is None:
        return None, 0.0
    gain = figure("gain", table.gain, "gain_e_per_count", rows)
    with_gain = table.gain if isinstance(table.gain, Path) else 0.0
    read_noise = with_gain if table.read_noise is None else table.read_noise
    return gain, figure("read_noise", read_noise, "read_noise_e", rows**0.5)


def _bias(source: float | Path, usual_s: float, table: DetectorTable, known: Detector) -> PixelMap:
    if not isinstance(source, Path):
        return PixelMap(source)
    if is_stored(source):
        return _stored_map(source, "dark", "bias_counts", known)
    frames = _frames(source, table, known)
    require_raw(frames)
    # They hold no signal to make linear.
    return master_frame(replace(frames, linearity=CORRECTED), known, usual_s, str(source))


def _flat(
    source: float | Path, usual_s: float, files: dict[str, Spectra], known: Detector
) -> PixelMap:
    if not isinstance(source, Path):
        return PixelMap(source)
    if is_stored(source):
        return _stored_map(source, "flat", "response", known)
    frames = files["flat"]
    return master_flat(frames, known, _one_exposure(frames) or usual_s, str(source))


def _stored_map(path: Path, kind: str, name: str, known: Detector) -> PixelMap:
    stored = load_calibration(path, kind)
    return PixelMap(stored.arrays[name], known.true_axis(stored.file_axis), str(path))


def _frames(
    path: Path, table: DetectorTable, known: Detector, configured_s: float | None = None
) -> Spectra:
    """As single readouts, which is what a `Detector` describes."""
    frames = read_frames(path, table)
    if configured_s is not None:
        frames = replace(frames, exposure_s=np.full(len(frames), configured_s))
    return per_readout(replace(frames, axis=known.true_axis(frames.axis)))


def _one_exposure(frames: Spectra) -> float | None:
    exposure_s = stated_exposures(frames, None)
    if exposure_s is None:
        return None
    if not np.allclose(exposure_s, exposure_s[0], rtol=1e-2, atol=0):
        raise InputError("its frames have several exposures. Give frames of one.")
    return float(exposure_s.mean())
