"""Princeton Instruments' .spe, from LightField (3.0) and WinSpec (2.x)."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.base.extras import require_extra
from ramand.readers.frames import binned
from ramand.readers.options import Options, choose
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.axis import suits_laser
from ramand.spectra.types import SpectraFile, in_blocks

_HEADER_BYTES = 4100
_FIELDS = {
    "exposure_s": (10, "f"),
    "date": (20, "9s"),
    "width": (42, "H"),
    "dtype": (108, "h"),
    "subtracted": (150, "H"),
    "clock": (172, "6s"),
    "height": (656, "H"),
    "accumulations": (668, "i"),
    "footer": (678, "Q"),
    "frames": (1446, "i"),
    "regions": (1510, "h"),
    "first_pixel": (1512, "H"),
    "last_pixel": (1514, "H"),
    "group": (1516, "H"),
    "version": (1992, "f"),
    "shown_unit": (3016, "B"),
    "is_calibrated": (3098, "B"),
    "unit": (3100, "B"),
    "order": (3101, "B"),
    "laser_nm": (3311, "d"),
}
_COEFFICIENTS, _SHIFT = 3263, 6
_DTYPES = {0: "<f4", 1: "<i4", 2: "<i2", 3: "<u2", 5: "<f8", 6: "u1", 8: "<u4"}
_UNITS = {5: "absolute", _SHIFT: "cm-1", 7: "eV"}


@contextmanager
def open_spe(path: Path, options: Options) -> Iterator[SpectraFile]:
    with reporting_damage("Princeton .spe"), path.open("rb") as stream:
        data = stream.read(_HEADER_BYTES)
        header = {k: struct.unpack_from(f"<{c}", data, at)[0] for k, (at, c) in _FIELDS.items()}
        if header["version"] < 3:
            file, height = _winspec(path, header, data)
        else:
            stream.seek(header["footer"])
            file, height = _lightfield(path, ElementTree.fromstring(stream.read()), options)
    yield binned(replace(file, notes=() if options.laser_nm else file.notes), height, options)


def _winspec(path: Path, header: dict[str, Any], data: bytes) -> tuple[SpectraFile, int]:
    """The library ignores the polynomial's order, counts pixels from 0, and needs a date."""
    shape = header["frames"], header["height"], header["width"]
    if min(shape) < 1:
        raise ValueError("it holds no frame")
    frames = np.memmap(path, _DTYPES[header["dtype"]], "r", _HEADER_BYTES, shape)
    axis, unit = _sensor_pixels(header), "pixel"
    coefficients = np.frombuffer(data, "<f8", 6, _COEFFICIENTS)[: header["order"] + 1]
    if header["is_calibrated"] and coefficients[1:].any() and list(coefficients[:2]) != [0, 1]:
        axis = np.polynomial.polynomial.polyval(axis, coefficients)
        unit = _UNITS.get(header["unit"], "nm")
    # Unless shifts were shown, the laser is whatever was last entered.
    laser_nm, is_shown = header["laser_nm"], header["shown_unit"] == _SHIFT
    is_likely = unit == "nm" and suits_laser(axis, laser_nm)
    file = SpectraFile(
        len(frames),
        axis,
        in_blocks(frames),
        laser_nm=laser_nm if is_shown or is_likely else None,
        corrected=bool(header["subtracted"]),
        axis_unit=unit,
        format="Princeton SPE",
        stamps=_stamps(header),
    ).exposed(header["exposure_s"], header["accumulations"])
    if is_likely and not is_shown:
        file = file.noting(f"its laser of {laser_nm:g} nm was not in use; #laser_nm gives the true")
    return file, header["height"]


def _stamps(header: dict[str, Any]) -> tuple[str] | None:
    """Such as 20Aug2013 and 165014, by the local clock. It tells nothing of later frames."""
    date, clock = (header[key].decode("latin-1") for key in ("date", "clock"))
    if header["frames"] > 1 or not clock.isdecimal():
        return None
    return (f"{date} {clock[:2]}:{clock[2:4]}:{clock[4:]}",)


def _sensor_pixels(header: dict[str, Any]) -> Floats:
    """The middle of each point on the sensor, whose pixels WinSpec counts from 1."""
    first, last, group = (header[key] for key in ("first_pixel", "last_pixel", "group"))
    points = np.arange(header["width"], dtype=np.float64)
    if header["regions"] < 1 or not group or (last - first + 1) // group != len(points):
        return points + 1
    return np.asarray(first + (group - 1) / 2 + group * points)


def _lightfield(path: Path, root: ElementTree.Element, options: Options) -> tuple[SpectraFile, int]:
    require_extra("formats", "spexread")
    with warnings.catch_warnings():
        # It uses numpydantic in a deprecated way, which a user can do nothing about.
        warnings.simplefilter("ignore", DeprecationWarning)
        from spexread import read_spe_file

    if not (regions := read_spe_file(path, as_dataset=False)):
        raise InputError("it holds no frame. Save it again.")
    region = choose(regions, "regions of the sensor", options) if regions[1:] else regions[0]
    calibration = region.coords.get("wavelength")
    along = "x" if calibration is None else calibration.dims[0]
    frames = region.transpose("frame", ..., along).to_numpy()
    laser_nm, notes = _laser(root)
    created = next((each.get("created") for each in root.iterfind(".//{*}Origin")), None)
    is_sum = root.findtext(".//{*}FrameCombination/{*}Method") == "Sum"
    file = SpectraFile(
        len(frames),
        np.array(region[along] if calibration is None else calibration, np.float64),
        in_blocks(frames),
        laser_nm=laser_nm,
        corrected=root.findtext(".//{*}BackgroundCorrection/{*}Enabled") == "True",
        axis_unit="pixel" if calibration is None else "nm",
        format="Princeton SPE",
        notes=notes,
        time=_times(region),
        stamps=(created,) if len(frames) == 1 and created else None,
        is_picked=len(regions) > 1,
    ).exposed(
        float(root.findtext(".//{*}ShutterTiming/{*}ExposureTime") or 0) / 1000,
        int(root.findtext(".//{*}FrameCombination/{*}FramesCombined") or 1),
        "summed" if is_sum else "averaged",
    )
    return file, frames.shape[1]


def _times(region: Any) -> Floats | None:
    stamps = region.coords.get("exposure_start")
    return None if stamps is None else np.array(stamps, np.float64)


def _laser(root: ElementTree.Element) -> tuple[float | None, tuple[str, ...]]:
    # A setting that was not in use keeps whatever it last held.
    for line in root.iterfind(".//{*}WavelengthLaserLine"):
        if line.get("relevance") != "False" and line.text:
            return float(line.text), ()
    for laser in root.iterfind(".//{*}Laser[@model]"):
        if match := re.search(r"Laser (\d{3,4})$", laser.attrib["model"]):
            note = "the laser's wavelength is its model's nominal one; #laser_nm gives the true"
            return float(match[1]), (note,)
    return None, ()
