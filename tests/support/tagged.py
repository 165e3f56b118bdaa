"""Semi-synthetic scans: library spectra added as tags to measured backgrounds that change."""

import csv
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from tests.support import datasets
from tests.support.processes import PATIENCE_S, free_endpoint, rig, run

# File, and the frames of the pre-scan: two vials, or three rows.
BACKGROUNDS = {
    "amino-acids-clay": ("amino-acids-clay/aaf.npz", 120),
    "map-chondro": ("map-chondro/chondro.npz", 105),
}
_PEAK = 1000
# These are in the clay, so finding them would be no false alarm.
_NOT_TAGS = ("Alanine",)


@dataclass
class Tagged:
    axis: np.ndarray
    tags: dict
    prescan: np.ndarray
    blank: np.ndarray
    """The frames after the pre-scan, as measured."""

    @classmethod
    def load(cls, name, rng):
        relative, known = BACKGROUNDS[name]
        data = datasets.load(relative)
        axis, counts = data["wavenumber"], data["counts"].astype(float)
        return cls(axis, _tags(axis, rng), counts[:known], counts[known:])

    @classmethod
    def of_mice(cls, rng):
        """A site from each of 30 mice, of which the first is pre-scanned. Its frames are mixtures
        of three of that mouse's spectra, with fluorescence and shot noise."""
        data = datasets.load("mouse-colon/colon.npz")
        with datasets.data_path("mouse-colon/labels.csv").open(encoding="utf-8") as file:
            mice = np.array([row["mouse"] for row in csv.DictReader(file)])
        spectra = 4 * _PEAK * data["counts"] / np.median(data["counts"].max(axis=1))
        sites = []
        for mouse in rng.permutation(np.unique(mice))[:30]:
            own, count = rng.permutation(spectra[mice == mouse])[:3], 40 if sites else 100
            shares = rng.dirichlet(np.ones(len(own)), count) * rng.uniform(0.8, 1.2, (count, 1))
            sites.append(rng.poisson(2 * _PEAK + shares @ own).astype(float))
        axis = data["wavenumber"]
        return cls(axis, _tags(axis, rng), sites[0], np.vstack(sites[1:]))

    def amounts(self, rng, share):
        """In that share of the frames, each tag is as likely as not to be there, at 0.2 to 1."""
        shape = len(self.blank), len(self.tags)
        is_there = (rng.random((shape[0], 1)) < share) & (rng.random(shape) < 0.5)
        return is_there * rng.uniform(0.2, 1, shape)

    def counts(self, amounts):
        return self.blank + amounts @ np.array(list(self.tags.values()))

    def setup(self, training=None, **analysis):
        """Arguments for `write_config`."""
        return {
            "references": self.tags | {"tissue": self.prescan if training is None else training},
            "axis": self.axis,
            "each": {"tissue": {"role": "background"}},
            "analysis": {"method": "hlp", "range_cm1": [520, 1800], **analysis},
        }

    def replayed(self, folder, counts, **analysis):
        """What a subscriber hears of the tags when the counts go through `ramand run`."""
        path, endpoint = Path(folder) / "scan.npz", free_endpoint()
        np.savez(path, counts=counts, wavenumber=self.axis, exposure_s=1.0)
        feed = {"connect": endpoint, "max_lag_s": PATIENCE_S}
        with rig(folder, feed=feed, **self.setup(**analysis)) as live:
            assert run("replay", path, "--bind", endpoint, "--rate-hz", 0).returncode == 0
            live.subscriber.until("scan", state="ended")
        column = live.subscriber.column
        keys = "concentration", "stderr", "detected"
        return SimpleNamespace(
            **{key: np.transpose([column(key, name) for name in self.tags]) for key in keys}
        )


def _tags(axis, rng):
    library = datasets.wasatch_library(axis)
    names = rng.choice([each for each in library if each not in _NOT_TAGS], 4, replace=False)
    return {f"tag{k}": _PEAK * library[each] for k, each in enumerate(names)}


class Score(NamedTuple):
    false_alarms: float
    """Of the absent tags."""
    detected: float
    covered: float
    """Of the tags that are present, by their 95% intervals."""
    rmse: float

    @classmethod
    def of(cls, result, amounts, rows=slice(None)):
        """The error is over `rows`."""
        tags, is_there = amounts.shape[1], amounts > 0
        errors, detected = result.concentration[:, :tags] - amounts, result.detected[:, :tags]
        return cls(
            detected[~is_there].mean() if not is_there.all() else np.nan,
            detected[is_there].mean(),
            np.mean((abs(errors) <= 1.96 * result.stderr[:, :tags])[is_there]),
            np.sqrt(np.mean(errors[rows] ** 2)),
        )
