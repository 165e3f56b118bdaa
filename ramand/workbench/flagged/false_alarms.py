"""The false alarms that a config's own references lead one to expect."""

import logging
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.pipeline.insight import false_alarms_of
from ramand.pipeline.model import Model
from ramand.spectra.types import Raw

log = logging.getLogger(__name__)

_MOST_TOLD = 3
# So many deviations above the count that was asked for is no chance.
_CHANCE = 3.0
# Nor is a single one, if so few are due in all.
_HARDLY_ANY = 0.05


class Expectation(NamedTuple):
    lines: list[str]
    is_worse_than_asked: bool = False
    is_known: bool = True


def expected_false_alarms(
    setup: Setup, pipeline: Pipeline, pixels: int, axis: Floats | None
) -> Expectation:
    counts = false_alarms_of(pipeline, pixels, axis)
    if counts is None:
        return Expectation([])
    is_analyte = np.array([not each.is_background for each in setup.references])
    chances = counts.tried * (is_analyte[:, None] & ~np.eye(len(is_analyte), dtype=np.bool_))
    if not chances.any():
        unknown = (
            "No reference has six spectra to hold out, so false alarms from samples that vary "
            "cannot be foreseen, and may be far more than asked for. Give many spectra of each."
        )
        could_tell = len(is_analyte) > 1 and is_analyte.any() and not counts.tried.any()
        return Expectation([unknown] * bool(could_tell), is_known=False)
    asked, names = setup.analysis.false_alarm_rate, setup.names
    by_chance = asked * chances + _CHANCE * np.sqrt(asked * chances)
    by_chance = by_chance.clip(asked * chances.sum() > _HARDLY_ANY)
    excess = np.where(counts.detected > by_chance, counts.detected / chances.clip(1), 0)
    if not excess.any():
        total = f"{counts.detected.sum():,} false alarms in {chances.sum():,} chances"
        return Expectation([f"Held-out spectra of the references raised {total}."])
    lines = [
        f"Expect false alarms of {names[k]!r} in {_percent(excess[k, j])} of spectra like those of "
        f"{names[j]!r}, not the {_percent(asked)} asked for: it was detected in "
        f"{counts.detected[k, j]} of {counts.tried[j]} that were held out."
        for k, j in sorted(np.argwhere(excess).tolist(), key=lambda at: -excess[*at])
    ]
    more = [f"Other pairs with more false alarms than asked for: {len(lines) - _MOST_TOLD}."]
    return Expectation(lines[:_MOST_TOLD] + more * (len(lines) > _MOST_TOLD), True)


def note_false_alarms(model: Model, spectra: Raw) -> None:
    pixels = spectra.counts.shape[-1]
    expected = expected_false_alarms(model.setup, model.pipeline, pixels, spectra.axis)
    if expected.is_worse_than_asked or (model.config.alert and not expected.is_known):
        for line in expected.lines:
            log.warning("%s", line)


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"
