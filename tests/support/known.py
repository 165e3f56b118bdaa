"""Spectra with known concentrations, written as a user would for `train` and `[standards]`."""

from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tests.support.datasets import SUGARS_DETECTOR


def write_known(folder, counts, axis, columns, stem="known"):
    """Returns the keys of `[standards]`."""
    spectra, table = Path(folder) / f"{stem}.npz", Path(folder) / f"{stem}.csv"
    np.savez(spectra, counts=counts, wavenumber=axis)
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    table.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), encoding="utf-8")
    return {"spectra": str(spectra), "table": str(table)}


def some_wells(sugars, count, seed):
    """A mask of the spectra of mixed wells, drawn at random."""
    wells = np.unique(sugars.well[sugars.mixed])
    return np.isin(sugars.well, np.random.default_rng(seed).choice(wells, count, replace=False))


def write_wells(folder, sugars, rows, counts=None, axis=None, stem="known"):
    columns = {"well": [f"w{each}" for each in sugars.well[rows]]}
    columns |= dict(zip(sugars.names[:4], sugars.truth[rows].T, strict=False))
    counts, axis = (sugars.counts, sugars.axis) if counts is None else (counts, axis)
    return write_known(folder, counts[rows], axis, columns, stem)


def on_another_instrument(sugars):
    """Counts and their axis: coarser, 2 cm-1 off, blurred by 12 cm-1, and dimmer to the red."""
    light = sugars.counts - float(SUGARS_DETECTOR["bias"])
    step = np.median(abs(np.diff(sugars.axis)))
    blurred = gaussian_filter1d(light, 12 / 2.355 / step, axis=1)
    axis, order = np.linspace(sugars.axis.min(), sugars.axis.max(), 1024), np.argsort(sugars.axis)
    moved = np.array([np.interp(axis + 2, sugars.axis[order], row[order]) for row in blurred])
    return moved * (0.8 - 0.4 * np.linspace(0, 1, len(axis)) ** 0.7), axis
