"""Noise, rays and gaps, for whatever is read from a spectrum beside its fit."""

from dataclasses import dataclass

import numpy as np

from ramand.base.arrays import Flags, Floats, Mask
from ramand.detector.correction import Frames
from ramand.detector.kernels.gaps import Expected
from ramand.detector.kernels.screen import new_findings, new_workspace, screen


@dataclass(frozen=True, eq=False)
class Screened(Frames):
    """Frames whose `signal` has its rays, dead pixels and gaps filled in. Only one that is flagged
    `NO_DATA` has NaN."""

    variance: Floats
    """(n, window). A filled pixel's is so large that a sum across its gap has the right error."""
    correlation: Floats
    """(n,) of neighbours' noise, if it was smoothed. At d pixels it is this to the power d * d."""
    is_filled: Mask
    earned: Flags
    """(n, window) the flags that a reading earns by using each pixel."""


class Screening:
    def __init__(self, shapes: Floats, covered: Mask, reject_spikes: bool) -> None:
        """`shapes` are the references that are fitted, if any, at the pixels `covered`."""
        pixels, self._reject_spikes = np.arange(len(covered)), reject_spikes
        self._covered = covered & bool(len(shapes))
        # Carried across the other pixels, since a step would look like a ray.
        carried = [np.interp(pixels, pixels[covered], each[covered]) for each in shapes]
        self._shapes = np.reshape(carried, shapes.shape)

    def apply(self, frames: Frames, amounts: Floats, stderr: Floats, flags: Flags) -> Screened:
        """The other arguments are the fit's: (n, shapes) a second, and (n,)."""
        counts, errors = (
            np.ascontiguousarray(
                np.nan_to_num(each[:, : len(self._shapes)], posinf=0) * frames.exposure_s[:, None]
            )
            for each in (amounts, stderr)
        )
        expected = Expected(self._shapes, self._covered, counts, errors, flags | frames.flags)
        found, work = new_findings(frames.signal), new_workspace(len(self._covered))
        screen(frames.noise, frames.exposure_s, expected, self._reject_spikes, work, found)
        return Screened(**vars(frames) | found._asdict())
