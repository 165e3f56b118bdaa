"""Single precision may not move an answer by a hundredth of its standard error."""

import numpy as np
import pytest

from ramand.unmix import interface
from tests.support.configs import (
    UNIT_GAIN,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)


@pytest.fixture
def in_both(monkeypatch):
    def compare(references, signals, **tables):
        single = make_pipeline(named(references), **tables).process(signals)
        monkeypatch.setattr(interface, "singles_of", lambda rows, _: rows[:0].astype(np.float32))
        double = make_pipeline(named(references), **tables).process(signals)
        assert (abs(single.concentration - double.concentration) <= 0.01 * double.stderr).all()
        assert single.stderr == pytest.approx(double.stderr, rel=0.01)
        assert single.chi2 == pytest.approx(double.chi2, rel=1e-3)
        assert (single.flags == double.flags).all()
        return (single.concentration != double.concentration).any()

    return compare


@pytest.mark.parametrize("method", ["nnls", "glrt"])
@pytest.mark.parametrize("count", [3, 20, 45])
def test_ordinary_spectra_are_fitted_in_single_precision(in_both, rng, method, count):
    references = 1000 * banded_spectra(count)
    signals = shot_and_read_noise(rng.uniform(-2, 1, (30, count)).clip(0) @ references, rng)
    assert in_both(references, signals, detector=UNIT_GAIN, analysis={"method": method})


@pytest.mark.parametrize("counts", [1e2, 1e5, 1e7, 1e10])
@pytest.mark.parametrize("difference", [1, 0.1, 0.03, 1e-3])
def test_bright_spectra_of_references_that_are_alike(in_both, rng, counts, difference):
    references = counts * (banded_spectra(1) + difference * banded_spectra(5, seed=1))
    signals = shot_and_read_noise(rng.uniform(0, 1, (30, 5)) @ references, rng)
    signals[::3, 200] += 1e3 * counts
    in_both(references, signals, detector=UNIT_GAIN, analysis={"baseline_order": 2})


@pytest.mark.parametrize("unit", [1e-25, 1e-6, 1, 1e8, 1e25])
@pytest.mark.parametrize("amount", [1e-4, 1, 1e4])
def test_unknown_noise_in_any_unit(in_both, rng, unit, amount):
    references = unit * banded_spectra(4)
    signals = rng.uniform(0, 1, (20, 4)) @ references + rng.normal(0, unit / 300, (20, 512))
    signals[:, 17] = np.nan
    in_both(references, amount * signals)
