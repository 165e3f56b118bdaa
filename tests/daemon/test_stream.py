import signal

import numpy as np
import pytest

from ramand import Flag, Pipeline
from ramand.protocol.feed import DTYPES, MAX_MESSAGE_BYTES
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, named, shot_and_read_noise
from tests.support.processes import Feed, frame, message, rig

SHAPES = 1000 * banded_spectra(2)
COUNTS = ([2, 3] @ SHAPES).round().astype("<u2")


@pytest.fixture
def live(tmp_path):
    with rig(tmp_path, named(SHAPES), detector=UNIT_GAIN, feed={"scan_timeout_s": 1.5}) as live:
        yield live


def test_a_scan_in_every_dtype_equals_the_api(live):
    geometry = {"kind": "raster", "width": 5, "height": 1}
    live.feed.send(
        message("start", scan="s", axis=AXIS[::-1].tolist(), geometry=geometry, frames=5),
        *(
            frame(i, COUNTS[::-1].astype(dtype), x=i, time=i + 0.5)
            for i, dtype in enumerate(DTYPES)
        ),
        message("end", scan="s", frames=5),
    )
    subscriber = live.subscriber
    ended = subscriber.until("scan", state="ended")
    assert ended["geometry"] == geometry
    assert ended["account"]["sent"] == ended["account"]["analysed"] == 5
    expected = Pipeline.from_config(live.config).process(COUNTS[::-1], axis=AXIS[::-1])
    assert subscriber.column("concentration", "c1").tolist() == [expected.concentration[0, 1]] * 5
    assert subscriber.column("stderr", "c0").tolist() == [expected.stderr[0, 0]] * 5
    assert subscriber.column("x").tolist() == (subscriber.column("time") - 0.5).tolist()
    assert subscriber.column("y").tolist() == [None] * 5
    assert [body["counter"] for body in subscriber.heard["results"]] == list(range(5))


def test_bad_messages_are_counted_and_logged_and_the_next_frame_is_served(live):
    live.feed.send(
        *[[b"frame", b"\xc1junk"]] * 500,
        message("weather"),
        frame(0, COUNTS, dtype="int8"),
        frame(1, COUNTS[:100]),
        frame(3, COUNTS),
        frame(3, COUNTS),
        message("end", scan="s", frames=5),
    )
    account = live.subscriber.until("scan", state="ended")["account"]
    assert account == {"sent": 5, "analysed": 1, "rejected": 2, "shed": 0, "lost": 2, "repeated": 1}
    gaps = live.subscriber.heard["gap"]
    assert [(gap["first"], gap["reason"]) for gap in gaps] == [
        (0, "rejected"),
        (1, "rejected"),
        (2, "lost"),
        (4, "lost"),
    ]
    assert "100 values" in gaps[1]["cause"]
    counters = live.subscriber.until("status")["counters"]
    assert (counters["malformed"], counters["ignored"]) == (500, 1)
    assert 1 <= sum(entry["event"] == "malformed message" for entry in live.daemon.log) <= 15


def test_frames_are_served_after_an_oversize_message(live):
    live.feed.send(frame(0, COUNTS), [b"frame", bytes(MAX_MESSAGE_BYTES + 1)])
    live.feed.await_subscriber()
    live.feed.send(frame(2, COUNTS), message("end", scan="s", frames=3))
    account = live.subscriber.until("scan", state="ended")["account"]
    assert (account["analysed"], account["lost"]) == (2, 1)
    assert live.subscriber.until("status")["counters"]["malformed"] == 1


def test_the_feed_may_go_and_come_back(live):
    live.feed.send(frame(0, COUNTS))
    live.subscriber.until("results")
    live.feed.socket.close(linger=0)
    live.subscriber.until("status", feed_connected=False)
    feed = Feed(live.context, live.feed.endpoint)
    feed.await_subscriber()
    feed.send(frame(1, COUNTS))
    assert live.subscriber.until("results")["seq"] == [1]
    assert live.subscriber.until("status")["counters"]["malformed"] == 0


def test_a_silent_scan_is_aborted_and_status_goes_on(live):
    live.feed.send(frame(0, COUNTS))
    assert live.subscriber.until("status", lambda body: body["latency_ms"])["state"] == "scanning"
    assert live.subscriber.until("scan", state="aborted")["account"]["analysed"] == 1
    assert live.subscriber.until("status")["state"] == "idle"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stops_it_cleanly(live, number):
    live.feed.send(*(frame(seq, COUNTS) for seq in range(2000)))
    live.subscriber.until("results")
    assert live.daemon.stop(number) == 0
    account = live.subscriber.until("scan", state="interrupted")["account"]
    live.subscriber.until("status", state="stopped")
    np.testing.assert_array_equal(live.subscriber.column("seq"), np.arange(account["sent"]))
    assert live.daemon.log[-1]["event"] == "stopped"


def test_two_dimensional_frames_are_binned_over_the_configured_rows(tmp_path, rng):
    detector = {"bias": 100, "saturation": 60_000, "rows": [[2, 4], [7, 7]], **UNIT_GAIN}
    light = np.outer([0, 0, 1, 2, 1, 0, 0, 4, 9, 0], SHAPES[0])
    images = (100 + shot_and_read_noise(np.tile(light, (3, 1, 1)), rng)).round().astype("<u2")
    images[1, 3, 50] = images[0, 8, 50] = 60_000
    with rig(tmp_path, named(SHAPES), detector=detector) as live:
        live.feed.send(frame(0, images[0], rows=10), frame(1, images[1], rows=10))
        live.feed.send(frame(2, images[2, :5], rows=5), message("end", scan="s", frames=3))
        live.subscriber.until("scan", state="ended")
        assert live.subscriber.column("concentration", "c0") == pytest.approx(2, rel=0.01)
        assert live.subscriber.column("chi2") == pytest.approx(1, abs=0.2)
        assert live.subscriber.column("flags").tolist() == [0, Flag.SATURATED]
        assert "row 7, but a frame has 5" in live.subscriber.heard["gap"][0]["cause"]
    result = Pipeline.from_config(live.config).process(images[:2])
    np.testing.assert_array_equal(result.stderr[:, 0], live.subscriber.column("stderr", "c0"))


def test_many_spectra_in_a_message_give_the_same_results(live, rng):
    counts = shot_and_read_noise(np.tile(COUNTS, (700, 1)), rng)
    for first in (0, 350):
        part, x = counts[first : first + 350], list(range(first, first + 350))
        live.feed.send([b"frames", frame(first, part, count=350, x=x)[1]])
    live.subscriber.until("results", lambda body: body["seq"][-1] == 699)
    expected = Pipeline.from_config(live.config).process(counts)
    np.testing.assert_array_equal(live.subscriber.column("stderr", "c1"), expected.stderr[:, 1])
    assert live.subscriber.column("x").tolist() == list(range(700))
    assert live.subscriber.column("detected", "c0").all()


@pytest.mark.parametrize("rows", [1, 2])
def test_the_instruments_own_saturation_level_is_honoured(tmp_path, rows):
    level = 0.7 * COUNTS.max()
    image = np.minimum(np.outer([1, 0.5][:rows], [2, 3] @ SHAPES), level)
    with rig(tmp_path, named(SHAPES), detector={"rows": [0, 1]}) as live:
        live.feed.send(message("start", scan="s", saturation=level), frame(0, image, rows=rows))
        results = live.subscriber.until("results")
    assert results["flags"] == [Flag.SATURATED]
    assert results["concentration"]["c0"] == pytest.approx([2 if rows == 1 else 1.5])


def test_without_a_control_socket_a_reload_must_still_serve_the_scan(live):
    live.feed.send(message("start", scan="s", axis=AXIS[:200].tolist()), frame(0, COUNTS[:200]))
    live.subscriber.until("results")
    live.config.write_text("[analysis]\nrange_cm1 = [1500, 1800]\n" + live.config.read_text())
    live.daemon.process.send_signal(signal.SIGHUP)
    assert "range_cm1" in live.daemon.logged("reload refused")["cause"]
