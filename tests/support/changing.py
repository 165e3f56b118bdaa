"""A small simulated scan whose background gains substances that the pre-scan lacks."""

import numpy as np

from tests.support.configs import UNIT_GAIN, banded_spectra, named, shot_and_read_noise

PIXELS = 320
TAGS, _USUAL, EXTRAS = np.split(1000 * banded_spectra(7, PIXELS), [2, 4])


class Changing:
    def __init__(self, seed, frames=800):
        self.rng = rng = np.random.default_rng(seed)
        self.prescan = shot_and_read_noise(self._usual(100), rng)
        extras = np.sin(np.arange(frames)[:, None] / [50, 70, 110]) ** 2
        self._blank = shot_and_read_noise(self._usual(frames) + 0.3 * extras @ EXTRAS, rng)
        self.amounts = rng.uniform(0.2, 1, (frames, len(TAGS))) * (rng.random((frames, 1)) < 0.1)

    def counts(self):
        return self._blank + self.amounts @ TAGS

    def setup(self, **analysis):
        """Arguments for `write_config`."""
        return {
            "references": named(TAGS) | {"tissue": self.prescan},
            "each": {"tissue": {"role": "background"}},
            "detector": UNIT_GAIN,
            "analysis": {"method": "hlp", "keep_learning": True, **analysis},
        }

    def _usual(self, count):
        return 1000 + self.rng.uniform(0.7, 1.3, (count, len(_USUAL))) @ _USUAL
