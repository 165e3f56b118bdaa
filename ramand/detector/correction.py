"""What a detector adds to the light, and how to take it away again.

Mallick et al., Comparison of Raman Spectra Estimation Algorithms (2009), equations 2 to 35.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from ramand.base.arrays import Counts, Flags, Floats, Mask, aligned_rows, passing_rows
from ramand.base.errors import InputError
from ramand.base.flags import Flag
from ramand.detector.kernels.correct import correct
from ramand.detector.kernels.noise import Noise
from ramand.detector.linearising import Linearising, dark_pixels_of
from ramand.detector.peers import Peers
from ramand.spectra.axis import descends, is_pixel_numbers
from ramand.spectra.exposure import Readouts
from ramand.spectra.linearity import Linearity
from ramand.spectra.types import Spectra, as_readings, linearity_of

# Exposures are reported with jitter; this much changes no dark.
_SAME_EXPOSURE = 0.01
# An axis that was rounded for a text file is still the same axis.
_SAME_AXIS_PIXELS = 0.1
# A mean of saturated readouts may have been stored in single precision.
_ROUNDED_DOWN = 1 - 1e-6
_STATEMENTS_REMEMBERED = 8


@dataclass(frozen=True, eq=False)
class TrueAxis:
    """The Raman shift of each pixel, and the axis that files carry in its place."""

    shift_cm1: Floats
    replaces: Floats | None = None

    def instead_of(self, carried: Floats) -> Floats:
        """Any other axis is kept: it is of another grating position, or is right already."""
        if len(carried) != len(self.shift_cm1):
            return carried
        if self.replaces is not None:
            slack = _SAME_AXIS_PIXELS * abs(np.gradient(carried))
            for way in (1, -1):
                if (abs(carried - self.replaces[::way]) <= slack).all():
                    return self.shift_cm1[::way].copy()
        return self.shift_cm1 if is_pixel_numbers(carried) else carried


@dataclass(frozen=True, eq=False)
class PixelMap:
    """A figure for the whole detector, or one a pixel."""

    values: float | Floats = 0.0
    axis: Floats | None = None
    """Tells only which way round the pixels are."""
    source: str = ""

    def along(self, axis: Floats) -> Floats:
        if self.axis is None:
            return np.full(len(axis), self.values, np.float64)
        if len(self.axis) != len(axis):
            raise InputError(
                f"{self.source} has {len(self.axis)} pixels but the spectra have {len(axis)}. "
                "Calibrate with the same binning and region."
            )
        values = np.asarray(self.values)
        if is_pixel_numbers(self.axis) or is_pixel_numbers(axis):
            return values
        return values if descends(self.axis) == descends(axis) else values[::-1]


@dataclass(frozen=True, eq=False)
class Glow:
    """Charge that gathers without a sample, in counts above the bias: dark or background."""

    counts: PixelMap
    exposure_s: float
    scalable: bool
    """If not, `counts` is subtracted as it is, and another exposure is flagged."""
    is_light: bool = False
    """Whether it is a background, which a dark does not hold."""


@dataclass(frozen=True, eq=False)
class Detector:
    """The default leaves counts as they are and has their noise estimated."""

    bias: PixelMap = field(default_factory=PixelMap)
    glows: tuple[Glow, ...] = ()
    flat: PixelMap = field(default_factory=lambda: PixelMap(1.0))
    gain_e_per_count: float | None = None
    read_noise_e: float = 0.0
    saturation: float | None = None
    bad_pixels: tuple[int, ...] = ()
    axis: TrueAxis | None = None
    linearity: Linearity = field(default_factory=Linearity)
    """The config's, which wins over what comes with the counts."""
    peers: Peers = field(default_factory=Peers)

    def true_axis(self, carried: Floats) -> Floats:
        """The axis of this detector's spectra, given the one that they came with."""
        return carried if self.axis is None else self.axis.instead_of(carried)

    def after_dark(self) -> "Detector":
        """What is left to correct in spectra whose dark, and so bias, has been subtracted."""
        return replace(self, bias=PixelMap(), glows=())

    def without_light(self, axis: Floats) -> tuple[Floats, Floats, Floats]:
        """What a masked pixel should read: its bias, its steady glow, and its glow a second."""
        bias, (steady, per_s) = self.bias.along(axis).copy(), np.zeros((2, len(axis)))
        bias[list(self.bad_pixels)] = np.nan
        # A background that is given as a number does not reach it.
        for glow in (g for g in self.glows if g.counts.axis is not None or not g.is_light):
            if glow.scalable:
                per_s += np.nan_to_num(glow.counts.along(axis)) / glow.exposure_s
            else:
                steady += np.nan_to_num(glow.counts.along(axis))
        return bias, steady, per_s

    def usable(self, axis: Floats) -> Mask:
        """The pixels that are neither listed as bad nor missing from a calibration."""
        if any(pixel >= len(axis) for pixel in self.bad_pixels):
            raise InputError(
                f"bad_pixels lists pixel {max(self.bad_pixels)}, but the spectra have "
                f"{len(axis)} pixels. Count them from 0."
            )
        dark_pixels_of(self.linearity, len(axis))
        maps = [self.bias, self.flat, *(glow.counts for glow in self.glows)]
        usable: Mask = np.isfinite(sum(each.along(axis) for each in maps))
        usable[list(self.bad_pixels)] = False
        return usable


@dataclass(frozen=True, eq=False)
class Frames:
    """Corrected spectra, ready to be fitted."""

    signal: Floats
    """(n, window) in counts; NaN where a pixel is unusable."""
    exposure_s: Floats
    flags: Flags
    noise: Noise


class Correction:
    """A detector laid out for one axis. Its window spans the pixels in `wanted`."""

    def __init__(
        self,
        detector: Detector,
        axis: Floats,
        wanted: Mask | None = None,
        keeps_level: bool = False,
        on_drift: Callable[[], None] | None = None,
    ) -> None:
        """`keeps_level` is for darks, which must also serve counts with no dark pixels stated: the
        dark pixels stay, and bring the frames to their mean level instead of to zero."""
        usable = detector.usable(axis)
        if wanted is None:
            self.window = slice(0, len(axis))
        else:
            usable &= wanted
            self.window = slice(int(wanted.argmax()), len(axis) - int(wanted[::-1].argmax()))
        steady, per_s = np.zeros((2, len(axis)))
        for glow in detector.glows:
            if glow.scalable:
                per_s += glow.counts.along(axis) / glow.exposure_s
            else:
                steady += glow.counts.along(axis)
        inverse_flat = np.where(usable, 1 / detector.flat.along(axis), np.nan)[self.window]
        self._inverse_flat = inverse_flat
        self._offset = (detector.bias.along(axis) + steady)[self.window]
        self._offset_per_s = per_s[self.window]
        self._saturation = detector.saturation
        self._settle = partial(detector.peers.settle, detector.linearity, axis=axis)
        self._settled: dict[Linearity | None, Linearity] = {}  # lru_cache would not pickle
        self._linearising = Linearising(
            *detector.without_light(axis), self.window, inverse_flat, keeps_level, on_drift
        )
        self._only_at_s = [glow.exposure_s for glow in detector.glows if not glow.scalable]

        # Shot noise is of the electrons that were there before anything was subtracted or divided.
        gain = detector.gain_e_per_count or 1.0
        # Below one electron the Gaussian picture fails, and an empty pixel would outweigh all.
        floor_e2 = np.maximum(detector.read_noise_e**2 + gain * steady[self.window].clip(0), 1.0)
        terms = (
            inverse_flat,
            floor_e2 * inverse_flat**2 / gain,
            self._offset_per_s.clip(0) * inverse_flat**2,
        )
        shot, floor, floor_per_s = singles = aligned_rows(3, len(inverse_flat), np.float32)
        singles[:] = np.array(terms) / gain
        self.noise = Noise(detector.gain_e_per_count is not None, shot, floor, floor_per_s)

    def linearity_for(self, stated: Linearity | None) -> Linearity:
        if (settled := self._settled.get(stated)) is None:
            settled, known = self._settle(stated), list(self._settled.items())
            self._settled = dict(known[1 - _STATEMENTS_REMEMBERED :]) | {stated: settled}
        return settled

    def apply(
        self, counts: Counts, exposure_s: Floats, summed: int = 1, stated: Linearity | None = None
    ) -> Frames:
        """Correct raw `counts` (n, pixels), each the sum of so many readouts in `exposure_s`."""
        saturation = float(np.iinfo(counts.dtype).max) if counts.dtype.kind in "ui" else np.inf
        if self._saturation is not None:
            saturation = min(saturation, self._saturation * summed * _ROUNDED_DOWN)
        offset, noise = self._offset, self.noise
        if summed > 1:
            offset, noise = summed * offset, noise._replace(floor=np.float32(summed) * noise.floor)
        # Two compiled variants serve every input: the usual camera's, and one for the rest.
        raw = np.ascontiguousarray(counts, np.uint16 if counts.dtype == np.uint16 else np.float64)
        raw = raw.view()
        raw.flags.writeable = False
        signal = passing_rows(len(raw), len(self._offset))
        flags = np.empty(len(raw), np.uint32)
        linearity = self.linearity_for(stated)
        correct(
            raw,
            self.window.start,
            exposure_s,
            offset,
            self._offset_per_s,
            self._linearising.inverse_flat(linearity),
            saturation,
            summed,
            signal,
            flags,
        )
        if linearity.nonlinearity or linearity.dark_pixels:
            self._linearising.apply(linearity, raw, exposure_s, summed, signal, flags)
        for only_at_s in self._only_at_s:
            is_other = abs(exposure_s / (summed * only_at_s) - 1) > _SAME_EXPOSURE
            flags[is_other] |= int(Flag.DARK_MISMATCH)
        return Frames(signal, exposure_s, flags, noise)

    def runs(
        self,
        counts: Counts,
        exposure_s: Floats,
        readouts: Readouts | None,
        stated: Linearity | None = None,
    ) -> list[Frames]:
        """Corrected as sums, in runs that have one number of readouts."""
        if readouts is None:
            return [self.apply(counts, exposure_s, 1, stated)]
        if (readouts.scale != 1).any():
            counts = as_readings(counts) / readouts.scale[:, None]
            exposure_s = exposure_s / readouts.scale
        return [
            self.apply(counts[rows], exposure_s[rows], n, stated) for rows, n in readouts.runs()
        ]

    def signal_of(self, spectra: Spectra, exposure_s: Floats) -> tuple[Floats, Flags]:
        """Corrected, and still summed, averaged or a second as the counts were."""
        runs = self.runs(spectra.counts, exposure_s, spectra.readouts, linearity_of(spectra))
        signal = np.concatenate([each.signal for each in runs])
        if spectra.readouts is not None:
            signal *= spectra.readouts.scale[:, None]
        return signal, np.concatenate([each.flags for each in runs])

    def restore(self, signal: Floats, exposure_s: float) -> Floats:
        """The counts of the window, linear already, that `apply` would turn into `signal`."""
        return signal / self._inverse_flat + self._offset + exposure_s * self._offset_per_s
