"""Judging results by alerts, and scoring findings against the colonoscopy scene's lesions."""

import numpy as np

from ramand import Result
from ramand.drivers.simulator.colonoscopy import distance_mm
from ramand.pipeline.config.schema import Config
from ramand.protocol.rows import Rows
from ramand.scan.alerts import Alerts
from ramand.spectra.geometry import grid_of

# A finding's centre may be this far outside a lesion: about one cell.
_SLACK_MM = 1.5


def judged(alerts, values, first=0, stderr=0.0, **keys):
    """What is announced of one component's values, by an alert above 5."""
    values, seq = np.array(values, float).reshape(-1, 1), range(first, first + len(values))
    nothing, nowhere = values[:, :0], [None] * len(seq)
    fields = nothing, nothing, values > 0, np.nan * values, (), nothing, nothing
    result = Result(("a",), ("",), values, 0 * values + stderr, np.zeros(len(seq)), *fields)
    config = Config(alert=[{"name": "high", "watch": "a", "above": 5} | keys])
    return alerts.follow(Rows(seq, seq, nowhere, nowhere, result), config)


def findings_of(instrument, result, config):
    truth, alerts = instrument.truth(), Alerts(grid_of(instrument.scene.geometry), is_live=False)
    seq = range(len(truth.x))
    alerts.follow(Rows(seq, seq, truth.x, truth.y, result), config)
    return alerts.findings


def score(lesions, findings):
    """Whether each lesion was found, by its own target's alert; and the false findings."""

    def matches(lesion, finding):
        away = distance_mm(finding["x"], finding["y"], lesion.angle, lesion.depth_mm)
        return finding["alert"] == lesion.target and away < lesion.diameter_mm / 2 + _SLACK_MM

    found = [any(matches(lesion, finding) for finding in findings) for lesion in lesions]
    return found, [
        each for each in findings if not any(matches(lesion, each) for lesion in lesions)
    ]
