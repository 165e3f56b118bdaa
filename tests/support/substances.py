"""Measured spectra from other laboratories, of substances that library-wasatch has or lacks."""

import logging
from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d, grey_opening
from scipy.signal import find_peaks

from ramand import Flag, Pipeline, read_spectra
from ramand.spectra.axis import resample
from tests.support import datasets
from tests.support.configs import write_config

AXIS = np.arange(450.0, 1801)
# The search's thresholds were chosen on these members, and on every second interferent.
TUNED = {"polystyrene", "calcium carbonate", "fructose", "lactose", "citric acid", "arginine"}

_FILES = {
    "polystyrene": ("calibration-charisma/*/PST*", "formats/*/PST*", "formats/*/polystyrene.txt"),
    "silicon": ("calibration-charisma/*/S0N*", "formats/*/S0N*"),
    "calcium carbonate": ("calibration-charisma/*/sCAL*", "formats/*/nCal*"),
    "acetonitrile": ("acetonitrile-instruments/*_*",),
}
_BIOMOLECULES = {
    "fructose": ("d-(-)-fructose",),
    "glucose": ("β-d-glucose", "d-(+)-glucose", "d-(+)-dextrose"),
    "lactose": ("lactose", "d-(+)-lactose monohydrate"),
    "sucrose": ("d-(+)-sucrose",),
    "citric acid": ("citric acid",),
    "glycerol": ("glycerol",),
    "arginine": ("l-arginine",),
}
_INTERFERENTS = (
    *("l-asparagine", "l-aspartic acid", "l-glutamate", "l-histidine", "l-phenylalanine"),
    *("l-proline", "l-serine", "l-tryptophan", "l-tyrosine", "l-valine"),
    *("adenine", "cytosine", "guanine", "thymine", "uracil"),
    *("2-deoxy-d-ribose", "d-(+)-fucose", "d-(+)-galactosamine", "d-(+)-galactose"),
    *("d-(+)-maltose monohydrate", "d-(+)-mannose", "d-(+)-raffinose pentahydrate"),
    *("d-(+)-trehalose", "d-(+)-xylose", "d-(-)-arabinose", "d-(-)-ribose", "l-(+)-arabinose"),
    *("d-fructose-6-phosphate", "glucosamine", "n-acetyl- d-glucosamine"),
)


def substance_of(name):
    """A library entry's name, with its synonyms as one."""
    name = "citric acid" if name.startswith("Citric Acid") else name.lower()
    return {"2-butanone": "methyl ethyl ketone", "2-propanol": "isopropanol"}.get(name, name)


def members():
    """Each as its substance, its counts and its axis."""
    logging.disable(logging.WARNING)
    try:
        for substance, patterns in _FILES.items():
            for path in sorted(p for each in patterns for p in datasets.data_path("").glob(each)):
                spectra = read_spectra(path, laser_nm=532 if path.suffix == ".spe" else None)
                yield substance, spectra.counts[0].astype(float), spectra.axis
    finally:
        logging.disable(logging.NOTSET)
    for substance, names in _BIOMOLECULES.items():
        yield from ((substance, *each[1:]) for each in _biomolecules(names))


def interferents():
    return _biomolecules(_INTERFERENTS)


def is_tuned(substance):
    return substance in TUNED or substance in sorted(_INTERFERENTS)[::2]


def _biomolecules(names):
    data = datasets.load("library-biomolecules/biomolecules.npz")
    for row in np.flatnonzero(np.isin(data["name"], names)):
        yield str(data["name"][row]), data["intensity"][row].astype(float), data["wavenumber"]


def searching(folder):
    """library-wasatch, with no options."""
    library = {"spectra": str(datasets.data_path("library-wasatch/csv"))}
    return Pipeline.from_config(
        write_config(folder, {}, library=library, analysis={"method": "sparse"})
    )


def named(pipeline, counts, axis):
    """The substances that are found, and whether anything is unknown."""
    result = pipeline.process(counts, axis=axis)
    found = {substance_of(result.names[k]) for k in np.flatnonzero(result.detected[0])}
    return found, bool(result.flags[0] & Flag.UNKNOWN)


def sums(spectra, share, count, power=1):
    """Pairs of substances on `AXIS`. The second has a share of the bands' norm, to some power."""
    rng, by_substance = np.random.default_rng(0), defaultdict(list)
    for substance, counts, axis in spectra:
        if np.isfinite(on_axis := resample(counts, axis, AXIS)).all():
            smooth = gaussian_filter1d(on_axis, 2)
            size = np.linalg.norm(smooth - grey_opening(smooth, 160, mode="nearest"))
            by_substance[substance].append(on_axis / size)
    for _ in range(count):
        pair = rng.choice(list(by_substance), 2, replace=False).tolist()
        amounts = np.array([1 - share, share]) ** (1 / power)
        yield *pair, amounts @ [rng.choice(by_substance[each]) for each in pair]


def reshaped(spectra, count, spread=0.6):
    """Pure substances whose bands each have another height, as in a crystal at another angle.

    `spread` is that of the heights' logarithms. A band is what lies between two dips.
    """
    rng, spectra = np.random.default_rng(1), list(spectra)
    for k in range(count):
        substance, counts, axis = spectra[k % len(spectra)]
        on_axis = resample(counts, axis, AXIS)
        on_axis = np.interp(AXIS, AXIS[inside := np.isfinite(on_axis)], on_axis[inside])
        smooth = gaussian_filter1d(on_axis, 2)
        floor = gaussian_filter1d(grey_opening(smooth, 160, mode="nearest"), 20)
        peaks = find_peaks(smooth - floor, prominence=0.02 * np.max(smooth - floor))[0]
        dips = [low + smooth[low:high].argmin() for low, high in pairwise(peaks)]
        gains = rng.lognormal(0, spread, len(peaks) + 1)[np.searchsorted(dips, range(len(AXIS)))]
        bands = (on_axis - floor) * gaussian_filter1d(gains, 2)
        bands = np.interp(AXIS + rng.uniform(-4, 4), AXIS, bands / bands.max())
        yield substance, 5000 * bands + rng.normal(500, 10, len(AXIS))


def with_a_band(spectra, count, within_cm1=(600, 1700)):
    """Pure substances with one band that their references lack, as in another form of them."""
    rng = np.random.default_rng(2)
    for substance, counts in reshaped(spectra, count, 0.25):
        height, centre = rng.uniform(400, 1200), rng.uniform(*within_cm1)
        yield substance, counts + height / (1 + ((AXIS - centre) / 8) ** 2)


def library():
    """library-wasatch's own, as `members` gives the others."""
    data = datasets.load("library-wasatch/library.npz")
    for name, counts in zip(data["name"], data["intensity"], strict=True):
        yield substance_of(str(name)), counts.astype(float), data["wavenumber"].astype(float)
