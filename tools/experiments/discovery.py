"""References found in a scan."""

import logging
import tempfile
import time
from pathlib import Path

import numpy as np
from pymcr.constraints import ConstraintNonneg, ConstraintNorm
from pymcr.mcr import McrAR
from scipy.optimize import nnls

from ramand import Flag
from tests.support.blind import discovered, mixtures_of, scored
from tests.support.datasets import Sugars, data_path, formulation_config
from tools.report import table


def blind():
    """The sugars without their pure wells, told only that there are five."""
    logging.getLogger("pymcr").setLevel(logging.ERROR)
    rows = []
    for data in (Sugars(5), Sugars(0.5)):
        methods = {"ramand": _ours, "N-FINDR and FCLS": _nfindr, "pyMCR from N-FINDR": _mcr}
        for name, method, high in [*((*each, 1800) for each in methods.items()), ("", _ours, 4000)]:
            counts, axis = mixtures_of(data, 400 * (high == 1800), high)
            began = time.perf_counter()
            found = method(counts, axis)
            seconds, name = time.perf_counter() - began, name or "ramand, on the whole axis"
            rows.append([f"{data.exposure_s} s", name, *scored(data, axis, *found), seconds])
    table(["Exposure", "Method", "Angle, rad", "MSE of shares", "Seconds"], rows)


def maps():
    """Measured maps, untold: what is found, and how much of the map is then a poor fit."""
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        config, formulation = formulation_config(folder)
        for name, source, start in (
            ("Emulsion", data_path("map-emulsion/emulsion.npz"), None),
            ("Cartilage", data_path("map-chondro/chondro.npz"), None),
            ("Formulation, from its references", formulation, config),
        ):
            spectra, result, said = discovered(source, Path(folder) / name, config=start)
            poor = f"{np.mean(result.flags & Flag.POOR_FIT > 0):.0%}"
            unique = "no" if "not unique" in said else "yes"
            rows.append([name, len(spectra), said.count(" refined  "), unique, poor])
    table(["Map", "Substances", "Refined", "Said to be unique", "Poor fits"], rows)


def _ours(counts, axis):
    with tempfile.TemporaryDirectory() as folder:
        np.savez(source := Path(folder) / "scan.npz", counts=counts, wavenumber=axis)
        spectra, result, _ = discovered(source, Path(folder) / "found", 5)
    return spectra, result.concentration


def _nfindr(counts, _):
    """Winter's: swap each corner for the spectrum that most enlarges the simplex."""
    centred = counts - counts.mean(axis=0)
    points = np.c_[np.ones(len(counts)), centred @ np.linalg.svd(centred, False).Vh[:4].T]
    corners = np.random.default_rng(0).choice(len(counts), 5, replace=False)
    for k in list(range(5)) * 10:
        corners[k] = abs(points @ np.linalg.inv(points[corners])[:, k]).argmax()
    heavy = 100 * counts.max()  # which makes the shares add up to 1
    design = np.c_[counts[corners], np.full(5, heavy)].T
    return counts[corners], np.array([nnls(design, np.r_[row, heavy])[0] for row in counts])


def _mcr(counts, axis):
    closed = [ConstraintNonneg(), ConstraintNorm()]
    mcr = McrAR(c_regr="NNLS", st_regr="NNLS", c_constraints=closed, tol_increase=None)
    mcr.fit(counts, ST=_nfindr(counts, axis)[0])
    return mcr.ST_opt_, mcr.C_opt_
