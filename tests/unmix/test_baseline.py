"""The flexible baseline."""

import numpy as np
import pytest

from ramand import Flag, InputError
from ramand.pipeline.insight import decompose
from ramand.spectra.types import Raw
from ramand.unmix.kernels.layout import STIFFNESSES
from tests.support import oracles
from tests.support.configs import (
    AXIS,
    UNIT_GAIN,
    band,
    banded_spectra,
    make_pipeline,
    named,
    shot_and_read_noise,
)

FLEXIBLE = {"baseline": "flexible"}
SHAPES = 1000 * banded_spectra(3)
FLUORESCENCE = 20_000 * band(150, 220) + 8000 * band(400, 120)
SEGMENTS = 19


@pytest.mark.parametrize("has_gap", [False, True])
@pytest.mark.parametrize(
    ("count", "analysis"),
    [
        (3, {"method": "cls"}),
        (20, {"method": "cls"}),
        (3, {"method": "hlp"}),
        (8, {}),
        (45, {}),
        (20, {"nnls_algorithm": "combinatorial"}),
        (20, {"nnls_algorithm": "block-pivoting"}),
    ],
)
def test_it_is_the_penalised_least_squares_optimum(rng, count, analysis, has_gap):
    """A missing pixel makes the weights uneven, which takes another way through the sums."""
    shapes = 1000 * banded_spectra(count)
    shapes[:, 0] = 0
    truth = rng.uniform(0.5, 1, count) * (np.arange(count) % 3 == 0)
    signal = truth @ shapes + FLUORESCENCE + rng.normal(0, 10, 512)
    signal[0] = np.nan if has_gap else signal[0]
    settings = FLEXIBLE | analysis | {"weighted": False}
    ours = make_pipeline(named(shapes), analysis=settings).process(signal)
    is_bounded = analysis.get("method") != "cls"
    theirs = [
        oracles.penalised_spline_fit(shapes.T, signal, SEGMENTS, stiffness, is_bounded)
        for stiffness in STIFFNESSES
    ]
    assert (abs(ours.concentration - theirs) / ours.stderr).max(axis=1).min() < 1e-4


def test_curved_fluorescence_defeats_a_cubic_and_not_the_spline(rng):
    truth = np.array([0.5, 0, 1])
    counts = shot_and_read_noise(np.tile(truth @ SHAPES + FLUORESCENCE, (200, 1)), rng)
    cubic, flexible = (
        make_pipeline(named(SHAPES), detector=UNIT_GAIN, analysis=each).process(counts)
        for each in ({"baseline_order": 3}, FLEXIBLE)
    )
    assert (cubic.flags & Flag.POOR_FIT).all()
    assert not flexible.flags.any()
    assert not flexible.detected[:, 1].any()
    errors = flexible.concentration - truth
    assert np.mean(abs(errors) < 1.96 * flexible.stderr) > 0.92
    assert abs(errors).mean() < abs(cubic.concentration - truth).mean() / 5


def test_with_nothing_to_follow_it_costs_little_precision(rng):
    counts = shot_and_read_noise(np.tile(SHAPES.sum(axis=0) + 500, (300, 1)), rng)
    cubic, flexible = (
        make_pipeline(named(SHAPES), detector=UNIT_GAIN, analysis=each).process(counts)
        for each in ({"baseline_order": 3}, FLEXIBLE)
    )
    assert (flexible.concentration.std(axis=0) < 1.1 * cubic.concentration.std(axis=0)).all()


def test_it_bridges_a_saturated_stretch_and_is_drawn_with_the_fit(rng):
    counts = shot_and_read_noise(SHAPES.sum(axis=0) + FLUORESCENCE, rng)
    detector = UNIT_GAIN | {"saturation": 19_000}
    pipeline = make_pipeline(named(SHAPES), detector=detector, analysis=FLEXIBLE)
    result, parts = pipeline.process(counts), decompose(pipeline, Raw(counts, None, AXIS))
    assert result.flags[0] == Flag.SATURATED
    assert (abs(result.concentration - 1) < 4 * result.stderr).all()
    assert np.std((parts.signal - parts.fit)[parts.used]) < 150


def test_two_baselines_are_refused():
    with pytest.raises(InputError, match="Keep one"):
        make_pipeline(named(SHAPES), analysis=FLEXIBLE | {"baseline_order": 3})
