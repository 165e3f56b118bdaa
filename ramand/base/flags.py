"""The word on whether to trust a result."""

from enum import IntFlag


class Flag(IntFlag):
    """Bits of a result's `flags`; 0 is clean. The values are part of the wire protocol."""

    SPIKE = 1
    MASKED = 2
    SATURATED = 4
    POOR_FIT = 8
    NOT_CONVERGED = 16
    NO_DATA = 32
    DARK_MISMATCH = 64
    UNKNOWN = 128
    UNLIKE_TRAINING = 256
    BEYOND_STANDARDS = 512


MEANINGS = {
    Flag.SPIKE: "A cosmic ray was left out.",
    Flag.MASKED: "Missing or dead pixels were left out.",
    Flag.SATURATED: "Saturated pixels were left out.",
    Flag.POOR_FIT: "A reference is missing, or unlike its substance in the sample.",
    Flag.NOT_CONVERGED: "The solver stopped early.",
    Flag.NO_DATA: "There is no result.",
    Flag.DARK_MISMATCH: "The dark or background is of another exposure.",
    Flag.UNKNOWN: "The spectrum holds a substance that the library lacks.",
    Flag.UNLIKE_TRAINING: "The spectrum is unlike those that the model was trained on.",
    Flag.BEYOND_STANDARDS: "A concentration lies outside those of the standards.",
}

ADVICE = {
    Flag.MASKED: "If the same pixels are always lost, list them in [detector] bad_pixels.",
    Flag.SATURATED: "Shorten the exposure, or lower the laser's power.",
    Flag.POOR_FIT: "`ramand discover` refines references and finds missing ones.",
    Flag.NOT_CONVERGED: "Raise [analysis] max_iterations, or remove references that are alike.",
    Flag.NO_DATA: "They are constant, or nearly all saturated or missing.",
    Flag.DARK_MISMATCH: "Give [detector] a bias, or a dark of this exposure.",
    Flag.UNKNOWN: "`ramand analyze --save-unknown FOLDER` saves what the library lacks.",
    Flag.UNLIKE_TRAINING: "Train the model on spectra like these too.",
    Flag.BEYOND_STANDARDS: "Add standards that span these concentrations.",
}
