"""Semi-synthetic scans: library spectra added as tags to measured backgrounds that change."""

from dataclasses import dataclass

import numpy as np

from tests.support import datasets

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
        library = datasets.wasatch_library(axis)
        names = rng.choice([each for each in library if each not in _NOT_TAGS], 4, replace=False)
        tags = {f"tag{k}": _PEAK * library[each] for k, each in enumerate(names)}
        return cls(axis, tags, counts[:known], counts[known:])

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
