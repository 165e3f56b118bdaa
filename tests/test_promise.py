"""The quick form of `python3 tools/dev.py promise`: fewer configs, and limits that allow for it."""

import pytest

from tests.support.promise.score import figures, trial
from tests.support.promise.world import FALSE_ALARM_RATE


def test_every_output_is_refused_or_flagged_or_within_its_error():
    found = figures([trial(seed) for seed in range(132)])
    assert found["over five errors off"] < 0.002
    covered = {key: share for key, share in found.items() if key.endswith("covered")}
    assert len(covered) >= 3
    assert covered == dict.fromkeys(covered, pytest.approx(0.945, abs=0.045))
    alarms = {key: share for key, share in found.items() if key.endswith("false alarms")}
    assert max(alarms.values()) < 5 * FALSE_ALARM_RATE, alarms
    assert found["alert: silent"] == 0
    assert found["flagged with no mishap"] < 0.02
    assert found["refused"] < 0.1
    assert found["component: detected"] > 0.7
