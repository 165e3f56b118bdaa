"""The word on whether to trust a result."""

from enum import IntFlag


class Flag(IntFlag):
    """Bits of a result's `flags`; 0 is clean. The values are part of the wire protocol."""

    SPIKE = 1
    """A cosmic ray was left out of the fit."""
    MASKED = 2
    """Pixels that were not finite, or were newly dead, were left out of the fit."""
    SATURATED = 4
    """Saturated pixels were left out of the fit."""
    POOR_FIT = 8
    """Something that matters is missing from the fit: a substance, or a baseline."""
    NOT_CONVERGED = 16
    """The solver stopped early: the answer is feasible but may not be the best."""
    NO_DATA = 32
    """The frame was blank or had too few usable pixels: concentrations are NaN."""
    DARK_MISMATCH = 64
    """The dark or background could not be scaled to this frame's exposure."""
    UNKNOWN = 128
    """The spectrum holds a substance that the library lacks."""
    UNLIKE_TRAINING = 256
    """The spectrum is unlike those that the calibration model was trained on."""
