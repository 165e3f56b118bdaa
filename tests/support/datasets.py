"""The public data sets, read in place from RAMAND_DATA. docs/developing.md cites them."""

import csv
import os
from pathlib import Path

import numpy as np
import pytest

from tests.support.configs import toml_table

ROOT = Path(__file__).resolve().parents[2]
DATA = Path(os.environ.get("RAMAND_DATA", ROOT.parent / "shared" / "data"))

SUGARS_DETECTOR = {"bias": 505, "gain": 1.56, "read_noise": 10.0, "saturation": 65535}


def data_path(relative):
    path = DATA / relative
    if not path.exists():
        reason = f"{path} is absent; set RAMAND_DATA to the folder of public data"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def load(relative):
    with np.load(data_path(relative)) as archive:
        return dict(archive)


class Colon:
    """Mouse tissue, labelled by its authors."""

    def __init__(self):
        data = load("mouse-colon/colon.npz")
        self.counts, self.axis = data["counts"], data["wavenumber"]
        rows = list(csv.DictReader(data_path("mouse-colon/labels.csv").read_text().splitlines()))
        self.mouse, diagnosis = np.array([(row["mouse"], row["diagnosis"]) for row in rows]).T
        self.is_normal = diagnosis == "normal"
        self.is_tumour = np.isin(diagnosis, ["adenoma", "carcinoma"])

    def folds(self):
        return [np.isin(self.mouse, np.unique(self.mouse)[fold::5]) for fold in range(5)]

    def setup(self, known, **analysis):
        """Arguments for `write_config`."""
        classes = {"normal": self.is_normal, "tumour": self.is_tumour}
        references = {name: self.counts[known & own] for name, own in classes.items()}
        return {"references": references, "axis": self.axis, "analysis": analysis}


class Sugars:
    """Mixtures of four sugars in water, with pipetted truth."""

    def __init__(self, exposure_s):
        relative = f"sugars/sugars_{ {0.5: '0p5', 5: '5'}[exposure_s] }s.npz"
        self.path, data = data_path(relative), load(relative)
        self.exposure_s = exposure_s
        self.counts, self.axis, self.well = data["counts"], data["wavenumber"], data["well"]
        self.truth, self.names = data["fraction"], data["components"].tolist()
        self.mixed = self.truth.max(axis=1) < 1
        self.pure = {name: self.counts[self.truth[:, k] == 1] for k, name in enumerate(self.names)}

    def setup(self, **analysis):
        """Arguments for `write_config`."""
        return {
            "references": self.pure,
            "axis": self.axis,
            "component": {"exposure_s": self.exposure_s, "corrected": False},
            "detector": SUGARS_DETECTOR,
            "analysis": {"baseline_order": 3, **analysis},
        }

    def rmse(self, concentration):
        return np.sqrt(np.mean((concentration - self.truth)[self.mixed, :4] ** 2))

    def scatter_of_repeats(self, concentration):
        wells = np.unique(self.well[self.mixed])
        return np.sqrt(np.mean([concentration[self.well == w, :4].var(0, ddof=1) for w in wells]))


def wasatch_library(axis):
    """The 80 compounds on an axis, by name, each with a peak of 1."""
    data = load("library-wasatch/library.npz")
    spectra = (np.interp(axis, data["wavenumber"], row) for row in data["intensity"])
    return {str(name): row / row.max() for name, row in zip(data["name"], spectra, strict=True)}


def cartilage(seed=0, training=476):
    """The chondro map's axis, its training spectra and the held-out ones without gaps."""
    data = load("map-chondro/chondro.npz")
    spectra = np.random.default_rng(seed).permutation(data["counts"].astype(float))
    held_out = spectra[training:]
    return data["wavenumber"], spectra[:training], held_out[np.isfinite(held_out).all(axis=1)]


class Pesticides:
    """SERS of five pesticides on spinach, one at a time, and blanks, on their usual split."""

    def __init__(self):
        data = load("sers-pesticides/sers.npz")
        substance, ppm = data["substance"], data["ppm"]
        self.axis, self.names = data["wavenumber"], sorted(set(substance.tolist()) - {"none"})
        series = {name: (substance == name) & (ppm == 10) for name in self.names}
        series["spinach"] = substance == "none"
        taken = {name: np.flatnonzero(rows)[:60] for name, rows in series.items()}
        self.pure = {name: data["counts"][rows] for name, rows in taken.items()}
        rest = np.delete(np.arange(len(ppm)), np.concatenate(list(taken.values())))
        self.counts, self.substance, self.ppm = data["counts"][rest], substance[rest], ppm[rest]
        self.present = self.substance[:, None] == np.array(self.names)

    def setup(self, without=None, **analysis):
        """Arguments for `write_config`."""
        return {
            "references": {name: each for name, each in self.pure.items() if name != without},
            "axis": self.axis,
            "each": {"spinach": {"role": "background"}},
            "analysis": analysis,
        }

    def rates(self, detected):
        """False alarms among the absent, and detections among the present."""
        detected = detected[:, : len(self.names)]
        return detected[~self.present].mean(), detected[self.present].mean()


class Solvents:
    """Three mixtures of liquids, and three of powders."""

    names = "acetonitrile", "ethanol", "methanol", "polyacrylamide", "acetate", "carbonate"
    present = (
        np.array([[1, 1, 1, 0, 0, 0]] * 3 + [[0, 0, 0, 1, 1, 0]] + [[0, 0, 0, 1, 1, 1]] * 2) > 0
    )

    def __init__(self):
        self.counts = np.load(data_path("mixtures-solvents/mixtures.npy"))
        library = np.load(data_path("mixtures-solvents/library.npy"))
        self.pure = dict(zip(self.names, library, strict=True))


def formulation_config(folder, **analysis):
    """Returns a config of a lipid formulation's four ingredients, and its map."""
    references = sorted(data_path("map-formulation/references").iterdir())
    tables = [{"name": path.stem, "spectra": str(path)} for path in references]
    text = "".join(toml_table("[[component]]", table) for table in tables)
    path = Path(folder) / "ramand.toml"
    path.write_text(toml_table("[analysis]", analysis) + text, encoding="utf-8")
    return path, data_path("map-formulation/map2_Lukas.wdf")
