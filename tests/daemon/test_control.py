import io
import json
import signal
import zipfile
from pathlib import Path

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ramand import Pipeline, read_spectra
from ramand.daemon.control import MAX_PENDING_REQUESTS
from ramand.detector.stored import StoredCalibration, save_calibration
from ramand.protocol.control import COMMANDS, parse_request
from ramand.protocol.wire import MalformedError
from ramand.recording.opening import open_recording
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, named, shot_and_read_noise
from tests.support.processes import ANY_PORT, frame, message, refusal, rig, run
from tests.support.strategies import VALUES

SHAPES = 1000 * banded_spectra(5)
COUNTS = 100 + [2, 3] @ SHAPES[:2]


@pytest.fixture
def live(tmp_path):
    tables = {"control": ANY_PORT, "record": {"directory": "scans"}, "analysis": {"method": "hlp"}}
    with rig(tmp_path, named(SHAPES[:2]), detector={"bias": 100, **UNIT_GAIN}, **tables) as live:
        yield live


def answer(live, seq, counts=COUNTS, **changes):
    live.feed.send(frame(seq, counts, **changes))
    return live.subscriber.until("results", lambda body: body["seq"][-1] == seq)


def edit(config, old, new):
    config.write_text(config.read_text().replace(old, new))


def test_reload_changes_the_model_and_a_bad_config_does_not(live, tmp_path):
    before = answer(live, 0)
    edit(live.config, 'name = "c0"', 'name = "c0"\nconcentraton = 10')
    verdict, reply = live.ask("reload")
    assert (verdict, "Did you mean concentration?" in reply["cause"]) == ("error", True)
    assert answer(live, 1)["model"] == before["model"]

    edit(live.config, "concentraton", "concentration")
    edit(live.config, '"scans"', '"elsewhere"')
    live.daemon.process.send_signal(signal.SIGHUP)
    assert live.daemon.logged("reloaded")["needs_restart"] == ["record"]
    after = answer(live, 2)
    assert after["model"] == live.ask("status")[1]["model"] != before["model"]
    assert after["concentration"]["c0"] == pytest.approx([20])

    live.daemon.stop(signal.SIGTERM)
    with open_recording(next(tmp_path.glob("scans/*.ramand"))) as recording:
        assert list(recording.models) == [before["model"], after["model"]]
        zipfile.ZipFile(io.BytesIO(recording.setup(after["model"]))).extractall(tmp_path / "setup")
    redone = Pipeline.from_config(tmp_path / "setup/ramand.toml").process(COUNTS)
    assert redone.concentration[0, 0] == after["concentration"]["c0"][0]


def test_a_config_that_cannot_serve_the_running_scan_is_refused(live, tmp_path):
    answer(live, 0)
    np.savez(tmp_path / "axis.npz", counts=np.ones(300), wavenumber=np.linspace(400, 1800, 300))
    edit(live.config, "[detector]", '[detector]\naxis = "axis.npz"')
    assert "300 points" in live.ask("reload")[1]["cause"]
    assert answer(live, 1)["flags"] == [0]


@pytest.mark.parametrize("command", ["dark", "background"])
def test_a_capture_is_scaled_and_outlives_a_reload(live, rng, command):
    glow = rng.uniform(50, 400, 512)
    reply = live.start_asking(command, frames=5)
    live.daemon.logged("capturing")
    assert "under way" in live.ask("dark")[1]["cause"]
    live.feed.send(*(frame(seq, 100 + 2 * glow, exposure_s=2) for seq in range(8)))
    verdict, captured = reply()
    assert (verdict, len(read_spectra(captured["file"]))) == ("ok", 5)
    assert live.ask("reload")[1]["model"] == captured["model"]
    results = answer(live, 8, COUNTS + glow)
    assert (results["flags"], results["concentration"]["c1"]) == ([0], pytest.approx([3]))


def test_a_captured_dark_keeps_the_bias_that_a_calibrated_one_brought(tmp_path, rng):
    arrays = {"bias_counts": np.full(512, 100.0), "dark_counts_per_s": np.zeros(512)}
    save_calibration(StoredCalibration("dark", "", AXIS, {}, arrays), tmp_path / "dark.cal")
    tables = {"control": ANY_PORT, "detector": {"dark": "dark.cal", **UNIT_GAIN}}
    glow = rng.uniform(50, 400, 512)
    with rig(tmp_path, named(SHAPES[:2]), **tables) as live:
        reply = live.start_asking("dark", frames=5)
        live.daemon.logged("capturing")
        live.feed.send(*(frame(seq, 100 + 2 * glow, exposure_s=2) for seq in range(5)))
        assert reply()[0] == "ok"
        results = answer(live, 5, COUNTS + glow)
    assert (results["flags"], results["concentration"]["c1"]) == ([0], pytest.approx([3]))


def test_learning_a_background_stops_it_lighting_up(live, rng):
    def tissue(count):
        shares = rng.normal([1, 0.5, 0.5], 0.2, (count, 3))
        return 100 + shot_and_read_noise(0.5 * shares @ (SHAPES[2:] + 0.2 * SHAPES[0]), rng)

    assert answer(live, 0, tissue(1)[0], exposure_s=0.5)["concentration"]["c0"][0] > 0.1
    reply = live.start_asking("learn", frames=60, component="tissue")
    live.daemon.logged("capturing")
    live.feed.send(*(frame(1 + i, counts, exposure_s=0.5) for i, counts in enumerate(tissue(60))))
    assert reply()[0] == "ok"
    results = answer(live, 61, tissue(1)[0] + 0.5 * SHAPES[1], exposure_s=0.5)
    assert (results["detected"]["c0"], results["flags"]) == ([False], [0])
    assert results["concentration"]["c1"] == pytest.approx([1], abs=0.03)
    assert "is an analyte" in live.ask("learn", component="c0")[1]["cause"]


def test_a_capture_without_frames_times_out_and_changes_nothing(live):
    assert "0 of 3 frames" in live.ask("dark", frames=3, timeout_s=0.05)[1]["cause"]
    assert live.ask("status")[1]["model"] == live.daemon.ready["model"]


def test_a_frame_comes_with_its_fit_and_residual(live, rng):
    counts = shot_and_read_noise(COUNTS, rng)
    counts[200] += 9000
    published = answer(live, 0, counts)
    answer(live, 1)
    verdict, reply = live.ask("frame", scan="s", seq=0)
    assert (verdict, reply["counts"]) == ("ok", counts.tolist())
    assert reply["result"]["concentration"] == published["concentration"]
    assert reply["components"]["c1"] == pytest.approx(published["concentration"]["c1"] * SHAPES[1])
    assert np.add(reply["fit"], reply["residual"]) == pytest.approx(counts - 100)
    assert not reply["used"][200]
    assert "no frame 7" in live.ask("frame", seq=7)[1]["cause"]
    assert "no such scan" in live.ask("frame", scan="other")[1]["cause"]


def test_ctl_fetches_what_memory_no_longer_holds(live):
    endpoint, count = live.daemon.ready["control"], 18_000
    for first in range(0, count, 1000):
        live.feed.send(*(frame(seq, COUNTS, x=seq) for seq in range(first, first + 999)))
        answer(live, first + 999, x=first + 999)
    pages = map(json.loads, run("ctl", "--connect", endpoint, "results").stdout.splitlines())
    assert [x for page in pages for x in page["x"]] == list(range(count))
    oldest = json.loads(run("ctl", "--connect", endpoint, "frame", "--seq", 3).stdout)
    assert oldest["result"]["x"] == [3]
    status = json.loads(run("ctl", "--connect", endpoint, "status").stdout)
    assert Path(status["scans"][0]["recording"]).exists()
    assert "no such scan" in refusal("ctl", "--connect", endpoint, "frame", "--scan", "other")


def test_bad_and_excess_requests_are_refused_at_once(live):
    for parts, cause in [
        ([b"status"], "2 parts"),
        (message("status") + [b""] * 1000, "2 parts"),
        (message("format"), "the commands are"),
        (message("dark", frames=10**9), "'frames'"),
        (message("status", padding=bytes(5000)), "at most 4096 bytes"),
    ]:
        verdict, reply = live.ask(*parts)
        assert (verdict, cause in reply["cause"]) == ("error", True)
    replies = [live.start_asking("reload") for _ in range(3 * MAX_PENDING_REQUESTS)]
    assert any("under way" in reply()[1].get("cause", "") for reply in replies[::-1])
    assert answer(live, 0)["flags"] == [0]


def test_stopping_answers_a_waiting_request(live):
    reply = live.start_asking("dark")
    live.daemon.logged("capturing")
    assert live.daemon.stop(signal.SIGTERM) == 0
    assert "stopping" in reply()[1]["cause"]


KEYS = st.sampled_from(sorted({key for kind in COMMANDS.values() for key in kind.model_fields}))


@given(
    st.sampled_from(list(COMMANDS)),
    st.dictionaries(KEYS | st.binary(), VALUES),
    st.binary(max_size=3),
)
def test_any_request_is_parsed_or_refused(command, body, damage):
    packed = msgpack.packb({"v": 1, **body})
    try:
        request = parse_request([command, packed[: len(packed) - len(damage)] + damage])
    except MalformedError:
        return
    assert type(request) is COMMANDS[command]
