"""Scoring findings against the colonoscopy scene's lesions."""

from ramand.alerts.thresholds import ScanAlerts
from ramand.drivers.simulator.colonoscopy import distance_mm
from ramand.protocol.rows import Rows

# A finding's centre may be this far outside a lesion: about one cell.
_SLACK_MM = 1.5


def findings_of(instrument, result, rules):
    truth, alerts, found = instrument.truth(), ScanAlerts(instrument.scene.geometry), {}
    seq = range(len(truth.x))
    for topic, body in [
        *alerts.follow(Rows(seq, seq, truth.x, truth.y, result), rules),
        *alerts.finish(),
    ]:
        if topic == "finding":
            found = {k: v for k, v in found.items() if k not in body["absorbed"]} | {
                body["id"]: body
            }
    return list(found.values())


def score(lesions, findings):
    """Whether each lesion was found, by its own target's alert; and the false findings."""

    def matches(lesion, finding):
        away = distance_mm(finding["x"], finding["y"], lesion.angle, lesion.depth_mm)
        return finding["alert"] == lesion.target and away < lesion.diameter_mm / 2 + _SLACK_MM

    found = [any(matches(lesion, finding) for finding in findings) for lesion in lesions]
    return found, [
        each for each in findings if not any(matches(lesion, each) for lesion in lesions)
    ]
