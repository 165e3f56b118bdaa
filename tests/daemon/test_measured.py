"""Measured spectra, through the real commands."""

import numpy as np
import pytest
from scipy.optimize import nnls

from tests.support.configs import make_pipeline
from tests.support.datasets import Pesticides, Sugars
from tests.support.processes import free_endpoint, replay_through_daemon, rig, run


@pytest.mark.parametrize(
    ("exposure_s", "share_of_scipys_error", "widest"), [(0.5, 0.92, 1.25), (5, 1.0, 1.4)]
)
def test_replay_equals_analyze_and_beats_scipy(tmp_path, exposure_s, share_of_scipys_error, widest):
    """At 5 s, differences between wells of one sugar exceed the scatter of repeats."""
    sugars, endpoint = Sugars(exposure_s), free_endpoint()
    with rig(tmp_path, feed={"connect": endpoint}, **sugars.setup()) as live:
        assert run("replay", sugars.path, "--bind", endpoint, "--rate-hz", 0).returncode == 0
        live.subscriber.until("scan", state="ended")
    subscriber = live.subscriber
    np.testing.assert_array_equal(subscriber.column("seq"), np.arange(len(sugars.counts)))
    concentration, stderr = (
        np.transpose([subscriber.column(key, name) for name in sugars.names])
        for key in ("concentration", "stderr")
    )

    assert run("analyze", live.config, sugars.path, "-o", tmp_path / "out.csv").returncode == 0
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    for k, name in enumerate(sugars.names):
        np.testing.assert_array_equal(table[name], concentration[:, k])
        np.testing.assert_array_equal(table[f"{name}_stderr"], stderr[:, k])
    np.testing.assert_array_equal(table["flags"], subscriber.column("flags"))

    medians = np.transpose([np.median(each, axis=0) for each in sugars.pure.values()]) - 505
    scipys = np.array([nnls(medians, counts - 505.0)[0] for counts in sugars.counts])
    assert sugars.rmse(concentration) <= share_of_scipys_error * sugars.rmse(scipys)
    reported = np.sqrt(np.mean(stderr[sugars.mixed, :4] ** 2))
    assert 0.8 <= reported / sugars.scatter_of_repeats(concentration) <= widest


def test_sers_reaches_a_subscriber_as_the_pipeline_gives_it(tmp_path):
    data = Pesticides()
    setup = data.setup(baseline="flexible")
    live = replay_through_daemon(tmp_path, data.counts, **setup)
    offline = make_pipeline(**setup).process(data.counts)
    for key, values in live.items():
        np.testing.assert_array_equal(values, getattr(offline, key))
