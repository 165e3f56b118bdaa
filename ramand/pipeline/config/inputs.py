"""Reading spectra as a config's detector wants them."""

from pathlib import Path

from ramand.base.errors import InputError, concerning
from ramand.pipeline.config.detector import DetectorTable
from ramand.readers import read_spectra
from ramand.readers.options import Keywords
from ramand.spectra import Spectra


def reading_options(detector: DetectorTable) -> Keywords:
    return {"rows": detector.rows, "saturation": detector.saturation}


def read_raw(path: Path, detector: DetectorTable) -> Spectra:
    """Spectra that the detector's corrections are about to be applied to."""
    spectra = read_spectra(path, **reading_options(detector))
    if spectra.corrected:
        with concerning(path):
            refuse_second_subtraction(detector)
    return spectra


def refuse_second_subtraction(detector: DetectorTable, remedy: str | None = None) -> None:
    """Call for counts whose file says that their dark has been subtracted."""
    if keys := [key for key in ("bias", "dark", "background") if getattr(detector, key)]:
        listed = " and ".join(keys)
        raise InputError(
            f"the file says that its dark is already subtracted, and [detector] {listed} would "
            "subtract it again. If it also has raw counts, add #column=raw to its path; "
            f"otherwise {remedy or f'use a config without {listed}'}."
        )
