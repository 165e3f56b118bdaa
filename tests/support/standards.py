"""Measured spectra of calibration standards, with pixel numbers for an axis."""

import json

import numpy as np

from ramand.base.errors import InputError
from ramand.detector.correction import Detector
from ramand.spectra import Spectra
from ramand.workbench.calibrate.axis import calibrate_axis
from tests.support.datasets import data_path

_CHARISMA = (
    ("B&W Tek 532", "polystyrene", "FMNT-M_BW532/PST10_iR532_Probe_100_3000msx7.txt", 532.02),
    ("B&W Tek 532", "neon", "FMNT-M_BW532/NeonSNQ043_iR532_Probe_5msx2.txt", 532.02),
    ("B&W Tek 785", "polystyrene", "ICV_BW785/PST02_iRPlus785_Z020_100_1300ms.txt", 784.82),
    ("B&W Tek 785", "neon", "ICV_BW785/Ne_785nm_x20_50ms.txt", 784.82),
    ("Horiba 785", "polystyrene", "FMNT-M_Ho785/PST10_iR785_OP01_40000msx4.txt", 785),
    ("Horiba 785", "neon", "FMNT-M_Ho785/NeonSNQ043_iR785_OP01.txt", 785),
)


def on_pixels(counts, laser_nm=785, **more):
    counts = np.atleast_2d(np.asarray(counts, float))
    return Spectra(counts, np.arange(counts.shape[1], dtype=float), laser_nm=laser_nm, **more)


def orpl(name, item=None):
    record = json.loads(data_path(f"ccd-orpl/{name}.json").read_bytes())
    return np.array((record if item is None else record[item])["RawSpectra"]).T


def wasatch(unit):
    return json.loads(data_path(f"ccd-wasatch-darks/WP-{unit}-mock.json").read_bytes())


def charisma(relative):
    """Every pixel, even those to which the vendor's calibration gives no shift."""
    lines = data_path(f"calibration-charisma/{relative}").read_text("latin1").splitlines()
    heading = next((k for k, line in enumerate(lines) if line.startswith("Pixel;")), None)
    if heading is None:
        return np.loadtxt(lines)[:, 1]
    column = lines[heading].split(";").index("Dark Subtracted #1")
    rows = (line.replace(",", ".") for line in lines[heading + 1 :])
    return np.loadtxt(rows, delimiter=";", usecols=column)


def measured():
    """Yields the instrument, the standard and its frames."""
    yield "ORPL", "acetaminophen", on_pixels(orpl("tylenol"))
    yield "ORPL, series", "acetaminophen", on_pixels(orpl("series_tylenol", 3))
    for unit in ("00887", "00904", "00913"):
        counts = wasatch(unit)["measurements"]["Cyclohexane"]["100"]
        yield f"Wasatch {unit}", "cyclohexane", on_pixels(counts, None)
    for instrument, name, relative, laser_nm in _CHARISMA:
        yield instrument, name, on_pixels(charisma(relative), laser_nm)


def accepts(name, counts):
    try:
        calibrate_axis([(name, on_pixels(counts))], Detector())
    except InputError:
        return False
    return True
