"""What the dashboard keeps and sends, without sockets or a clock."""

import io
import json
import zipfile

import numpy as np
import pytest

from ramand import InputError
from ramand.dashboard.board import Board
from ramand.dashboard.health import health_of
from ramand.dashboard.store import ResultStore
from ramand.dashboard.trend import trend_of
from ramand.dashboard.updates import Viewer
from ramand.pipeline.config.bundle import unbundled


def results(first, count=1, run=1, names=("a",)):
    seq = list(range(first, first + count))
    body = {"scan": "s", "run": run, "model": "m", "seq": seq, "time": seq, "flags": [0] * count}
    body |= {"x": [None] * count, "y": [None] * count}
    for key in ("concentration", "stderr", "detected"):
        body[key] = dict.fromkeys(names, [1] * count)
    return "results", body


def scan(state, run=1):
    body = {"scan": "s", "run": run, "state": state, "frames": None, "account": {}}
    return "scan", body | {"geometry": {"kind": "raster", "width": 1000, "height": 101}}


def status(*scans, **changes):
    body = {"model": "m", "units": {"a": ""}, "scans": [body for _, body in scans]}
    return "status", body | changes


def board_of(*messages):
    board = Board()
    board.take(messages, 0.0)
    return board


def received(viewer):
    """The header of the next update, and its cells' `seq`."""
    update = viewer.next_update(0.0)
    length = int.from_bytes(update[:4], "little")
    header = json.loads(update[8 : 8 + length])
    first = 8 + length + -length % 8 + 4 * (header["count"] + header["count"] % 2)
    return header, np.frombuffer(update, "<f8", header["count"], first).tolist()


@pytest.mark.parametrize(
    ("exposure_s", "quiet_s", "state"),
    [(0.1, 1.2, "live"), (0.1, 1.8, "stale"), (30, 31, "live"), (30, 31.7, "stale")],
)
def test_the_feed_is_stale_soon_after_a_frame_was_due(exposure_s, quiet_s, state):
    board = board_of(scan("started"), results(0))
    board.take([status(scan("started"), exposure_s=exposure_s)], quiet_s)
    assert health_of(board, quiet_s).state == state


def test_an_ended_scan_is_complete_until_the_daemon_goes_quiet():
    board = board_of(results(0), scan("ended"))
    assert [health_of(board, now_s).state for now_s in (1.2, 1.7)] == ["complete", "stale"]
    assert health_of(board_of(results(0), scan("aborted")), 0).state == "stale"


def test_a_scan_that_a_new_daemon_does_not_know_was_interrupted():
    assert "interrupted" in health_of(board_of(scan("started"), results(0), status()), 0).detail


def test_a_viewer_gets_each_frame_once_however_long_it_stays_away():
    board = board_of(scan("started"), results(0, 3))
    viewer = Viewer(board, can_control=True)
    seen = received(viewer)[1]
    for first in range(3, 100_003, 1000):
        board.take([results(first, 1000)], 0.0)
    while viewer.is_behind:
        header, seq = received(viewer)
        assert "reset" not in header
        assert len(seq) < 40_000
        seen += seq
    assert seen == list(range(100_003))


def test_a_newer_scan_replaces_the_one_on_show():
    board = board_of(scan("started"), results(0, 3))
    viewer = Viewer(board, can_control=True)
    received(viewer)
    board.take([scan("started", run=2), results(0, run=2), results(3, run=1)], 0.0)
    header, seq = received(viewer)
    assert (header["reset"]["scan"]["run"], seq) == ("2", [0])


def test_the_readout_is_of_the_highest_seq_and_not_of_a_late_frame():
    late = results(1)
    late[1]["concentration"] = {"a": [7]}
    board = board_of(status(scan("started")), results(0), results(2), late)
    header, _ = received(Viewer(board, can_control=True))
    assert (header["readout"]["newest"][0]["value"], header["probe"]) == (1, 2)


def test_a_retake_or_a_late_frame_leaves_the_rest_of_a_redraw_standing():
    board = board_of(scan("started"), results(0, 3), results(4, 3))
    board.draw_by(status()[1])
    redone, about = board.scan.redone, {"scan": "s", "run": 1}
    board.take([("retake", about | {"seq": 1}), results(1), results(3)], 0.0)
    board.take([("retake", about | {"seq": 5, "revised": True}), results(5)], 0.0)
    assert (board.scan.redone, board.scan.changed) == (redone, {1, 3})


def test_memory_is_bounded_and_what_is_forgotten_is_told():
    board = board_of(scan("started"))
    board.scan.published = table = ResultStore(max_bytes=1 << 20)
    for first in range(0, 60_000, 1000):
        board.take([results(first, 1000)], 0.0)
    assert sum(page.nbytes for page in table.pages) <= 1 << 20
    header, seq = received(Viewer(board, can_control=True))
    assert header["forgotten"] > 0
    assert seq == list(range(header["forgotten"], 60_000))


@pytest.mark.parametrize(("components", "unlisted"), [(2, np.nan), (300, 0.0)])
def test_only_in_a_large_library_is_an_unlisted_component_zero(components, unlisted):
    units = {f"c{k}": "" for k in range(components)}
    board = board_of(status(units=units), results(0, names=["c0"]), results(1, names=["c1"]))
    table = board.scan.shown
    values = board.readings(table, table.pages[0], "c1")["value"]
    np.testing.assert_array_equal(values, [unlisted, 1])


def test_a_long_trend_keeps_a_lone_peak_and_zooms_to_single_frames():
    table, values = ResultStore(), np.where(np.arange(50_000) == 31_234, 9.0, 1.0)
    frames = {"seq": range(len(values)), "time": range(len(values)), "flags": [0] * len(values)}
    readings = {"concentration": values, "stderr": 0.1 + 0 * values, "detected": values > 0}
    table.add(
        [frames | {key: {"a": each} for key, each in readings.items()} | {"model": ""}], False
    )

    def series(span):
        return trend_of(table.pages, lambda page, _: page.readings(0, 0), ["a"], span)["series"][0]

    assert len(series(None)["seq"]) <= 600
    assert 31_234 in series(None)["seq"]
    assert series((100, 110))["seq"] == list(range(99, 111))


def test_a_stored_config_cannot_name_this_machines_files(tmp_path):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        archive.writestr("ramand.toml", '[[component]]\nname = "a"\nspectra = "../own.npz"')
    with pytest.raises(InputError, match="outside itself"):
        unbundled(packed.getvalue(), tmp_path / "unpacked")
