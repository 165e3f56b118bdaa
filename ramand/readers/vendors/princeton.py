"""Princeton Instruments' .spe, from LightField (3.0) and WinSpec (2.x)."""

import re
import struct
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from ramand.base.extras import require_extra
from ramand.readers.frames import binned
from ramand.readers.options import Options, choose
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.exposure import exposures
from ramand.spectra.types import SpectraFile, in_blocks

# Exposure, whether a background was subtracted, where the XML footer is, and the version.
_HEADER = struct.Struct("<10xf136xH526xQ1306xf")


class _Settings(NamedTuple):
    """What the library leaves out."""

    exposure_s: float | None
    corrected: bool
    laser_nm: float | None = None
    remarks: tuple[str, ...] = ()


@contextmanager
def open_spe(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "spexread")
    with warnings.catch_warnings():
        # It uses numpydantic in a deprecated way, which a user can do nothing about.
        warnings.simplefilter("ignore", DeprecationWarning)
        from spexread import read_spe_file

    with reporting_damage("Princeton .spe"):
        region = choose(read_spe_file(path, as_dataset=False), "regions of the sensor", options)
        calibration = region.coords.get("wavelength")
        along = "x" if calibration is None else calibration.dims[0]
        frames = region.transpose("frame", ..., along).to_numpy()
        settings = _settings(path)
    yield SpectraFile(
        len(frames),
        np.array(region[along] if calibration is None else calibration, np.float64),
        binned(in_blocks(frames), frames.shape, options),
        exposure_s=exposures(settings.exposure_s, len(frames)),
        laser_nm=settings.laser_nm,
        corrected=settings.corrected,
        axis_unit="pixel" if calibration is None else "nm",
        format="Princeton SPE",
        remarks=() if options.laser_nm else settings.remarks,
    )


def _settings(path: Path) -> _Settings:
    with path.open("rb") as stream:
        exposure_s, subtracted, footer, version = _HEADER.unpack(stream.read(_HEADER.size))
        if version < 3:
            return _Settings(exposure_s, bool(subtracted))
        stream.seek(footer)
        root = ElementTree.fromstring(stream.read())
    exposure_s = float(root.findtext(".//{*}ShutterTiming/{*}ExposureTime") or 0) / 1000
    if root.findtext(".//{*}FrameCombination/{*}Method") == "Sum":
        exposure_s *= int(root.findtext(".//{*}FrameCombination/{*}FramesCombined") or 1)
    corrected = root.findtext(".//{*}BackgroundCorrection/{*}Enabled") == "True"
    # A setting that was not in use keeps whatever it last held.
    for line in root.iterfind(".//{*}WavelengthLaserLine"):
        if line.get("relevance") != "False" and line.text:
            return _Settings(exposure_s, corrected, float(line.text))
    for laser in root.iterfind(".//{*}Laser[@model]"):
        if match := re.search(r"Laser (\d{3,4})$", laser.attrib["model"]):
            remark = "the laser's wavelength is its model's nominal one; #laser_nm gives the true"
            return _Settings(exposure_s, corrected, float(match[1]), (remark,))
    return _Settings(exposure_s, corrected)
