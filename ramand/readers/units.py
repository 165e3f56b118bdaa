"""Putting a file's axis in cm-1 of Raman shift, or refusing it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.spectra.axis import as_axis, is_laser_nm, is_monotonic, suits_laser
from ramand.spectra.stitching import seams_of
from ramand.spectra.types import SpectraFile, as_readings

_FEWEST_PIXELS = 128
_CM1_PER_EV = 8065.543937
# The units that measure the light itself: what each is, and its absolute wavenumber.
_OF_THE_LIGHT: dict[str, tuple[str, Callable[[Floats], Floats]]] = {
    "nm": ("a wavelength", lambda axis: 1e7 / axis),
    "um": ("a wavelength in µm", lambda axis: 1e4 / axis),
    "angstrom": ("a wavelength in Å", lambda axis: 1e8 / axis),
    "eV": ("an energy in eV", lambda axis: _CM1_PER_EV * axis),
    "absolute": ("an absolute wavenumber", lambda axis: axis),
}
# No vibration lies higher: hydrogen's is at 4,160 cm-1.
_HIGHEST_SHIFT_CM1 = 5000.0
# Photons' energies in eV and wavelengths in µm lie below this.
_NARROWEST_CM1 = 7.0
_OTHER_KINDS = {
    r"\bnmr\b": "an NMR spectrum",
    r"\bmass\b": "a mass spectrum",
    r"chromatogra": "a chromatogram",
    r"interferogram": "an interferogram",
    r"x-ray|diffraction": "an X-ray pattern",
    r"ion mobility": "an ion mobility spectrum",
}
_ABSORPTION = r"infrared|absorbance|transmittance|transmission|reflectance|kubelka"


def not_raman(what: str) -> InputError:
    """`what` has its article, as in "a mass spectrum"."""
    return InputError(f"it holds {what}, not a Raman spectrum. Give the file of the spectra.")


def refuse_other_kinds(kind: str) -> None:
    for pattern, what in _OTHER_KINDS.items():
        if re.search(pattern, kind.lower()):
            raise not_raman(what)


def as_kind(file: SpectraFile, kind: str) -> SpectraFile:
    """`kind` is the file's own words for its data.

    Programs made for absorption write their usual words on Raman spectra too, and its spectra
    unmix as well, so those are only noted.
    """
    refuse_other_kinds(kind := kind.lower())
    if "raman" not in kind and (match := re.search(_ABSORPTION, kind)):
        return file.noting(f"it is labelled {match[0]!r}, so it may not be a Raman spectrum")
    return file


def in_cm1(file: SpectraFile, options: Options) -> SpectraFile:
    """A reader's `axis_unit` is cm-1, pixel, a key of `_OF_THE_LIGHT`, or empty if unstated."""
    # Vendors write 0 for a laser that they do not know.
    stated_nm = file.laser_nm if file.laser_nm and is_laser_nm(file.laser_nm) else None
    file = replace(file, laser_nm=options.laser_nm or stated_nm)
    if options.axis == "pixel":
        return replace(file, axis=np.arange(len(file.axis), dtype=np.float64), axis_unit="pixel")
    file, unit = _merged(file), options.axis or file.axis_unit
    axis = as_axis(file.axis)
    if unit == "pixel":
        raise InputError(
            "its axis counts pixels, and is not a Raman shift. Save it with a `wavenumber` axis; "
            "or add #axis=pixel to the path, which is enough for `ramand calibrate`."
        )
    if unit in ("", "cm-1") and not options.axis and axis.min() > _HIGHEST_SHIFT_CM1:
        raise InputError(
            f"its axis begins at {axis.min():.6g}, beyond any Raman shift. If it is an absolute "
            "wavenumber, add #axis=absolute,laser_nm=785 to the path, with your laser's "
            "wavelength; or #axis=cm-1 to take it as it is."
        )
    if not unit:
        _refuse_doubtful_unit(axis, file.laser_nm)
        note = "the axis has no unit and is taken as cm-1; #axis=cm-1 or #axis=nm settles it"
        file, unit = file.noting(note), "cm-1"
    if unit in _OF_THE_LIGHT:
        axis = _shift(axis, unit, file.laser_nm)
    return replace(file, axis=axis, axis_unit=unit)


def _shift(axis: Floats, unit: str, laser_nm: float | None) -> Floats:
    what, to_wavenumber = _OF_THE_LIGHT[unit]
    if laser_nm is None:
        raise InputError(
            f"the axis is {what}, and the file does not give the laser's wavelength. "
            "Add it to the path, as in #laser_nm=785."
        )
    if axis.min() <= 0:
        raise InputError(f"the axis reaches 0, so it is not {what}. Add #axis=cm-1 to the path.")
    with np.errstate(over="ignore"):
        return as_axis(1e7 / laser_nm - to_wavenumber(axis))


def _merged(file: SpectraFile) -> SpectraFile:
    if is_monotonic(file.axis) or (seams := seams_of(file.axis)) is None:
        return file

    def read(size: int) -> Iterator[Counts]:
        for counts in file.read(size):
            with np.errstate(invalid="ignore", over="ignore"):
                merged = seams.merge(as_readings(counts))
            yield merged

    note = (
        f"shifts repeat or overlap, as in a stitched scan, so its {len(file.axis)} points are "
        f"merged into {len(seams.axis)} by averaging"
    )
    return replace(file, axis=seams.axis, read=read).noting(note)


def _refuse_doubtful_unit(axis: Floats, laser_nm: float | None) -> None:
    if laser_nm is not None and suits_laser(axis, laser_nm):
        raise InputError("the axis could be in nm or cm-1. Add #axis=nm or #axis=cm-1 to the path.")
    if len(axis) < _FEWEST_PIXELS:
        return
    if axis[0] in (0, 1) and (np.diff(axis) == 1).all():
        raise InputError(
            "the axis seems to count pixels. Add #axis=pixel to the path, or #axis=cm-1 if it "
            "is a Raman shift."
        )
    if axis.min() > 0 and axis.max() < _NARROWEST_CM1:
        raise InputError(
            f"its axis has no unit and ends at {axis.max():.3g}, too soon for a Raman shift. Add "
            "#axis=eV or #axis=um to the path, with laser_nm; or #axis=cm-1 to take it as it is."
        )
