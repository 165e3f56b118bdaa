"""A live scan that is drawn by the user's own config can be downloaded, whatever the feed does."""

import csv
import io
import json
import urllib.request

import numpy as np
import pytest

from tests.support.browser import endpoints, running_dashboard
from tests.support.changing import TAGS, Changing
from tests.support.configs import write_config
from tests.support.page import fetched
from tests.support.processes import ANY_PORT, PATIENCE_S, frame, message, rig

FEED = {"max_lag_s": PATIENCE_S, "scan_timeout_s": PATIENCE_S}
BAND = {"low": 600, "high": 900}


def column(text, name):
    return [float(row[name]) for row in csv.DictReader(io.StringIO(text))]


def downloaded(address, frames):
    """The name and the text, once the dashboard has heard of so many frames."""
    for _ in range(1000):
        try:
            with urllib.request.urlopen(address + "results.csv", timeout=PATIENCE_S) as reply:
                name, text = reply.headers["Content-Disposition"], reply.read().decode()
        except urllib.error.HTTPError as error:
            error.close()
            continue
        if text.count("\n") > frames:
            return name, text
    raise AssertionError("the frames did not come")


@pytest.mark.parametrize("keep_learning", [False, True])
def test_retakes_and_late_frames_are_redrawn_and_outlast_the_daemon(stack, tmp_path, keep_learning):
    scan = Changing(0, frames=101)
    counts, setup = scan.counts(), scan.setup(keep_learning=keep_learning)
    live = stack.enter_context(rig(tmp_path, feed=FEED, control=ANY_PORT, **setup))
    _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
    spoiled = counts + TAGS[0] * np.isin(np.arange(101), [90, 91, 99])[:, None]
    live.feed.send(*(frame(seq, spoiled[seq]) for seq in range(100) if seq != 70))
    downloaded(address, 99)
    fetched(address, "band", BAND)
    downloaded(address, 99)
    live.feed.send(*(frame(seq, counts[seq]) for seq in (90, 91, 70, 99, 100)))
    live.feed.send(message("end", scan="s", frames=101))
    live.subscriber.until("scan", state="ended")
    name, text = downloaded(address, 101)
    heard = live.subscriber.heard["results"]
    last = {s: c for b in heard for s, c in zip(b["seq"], b["concentration"]["c0"], strict=True)}
    assert column(text, "c0") == pytest.approx([last[seq] for seq in range(101)], abs=1e-9)
    assert ("600 to 900" in text, "incomplete" in name) == (True, False)

    assert live.daemon.stop(15) == 0
    assert downloaded(address, 101) == (name, text)
    assert fetched(address, "findings.csv").startswith("id,")


def test_a_recording_is_explained_by_what_was_learned_since_its_last_reload(stack, tmp_path):
    scan, wiring = Changing(0, frames=100), {"control": ANY_PORT, "record": {"directory": "scans"}}
    counts = scan.counts()
    with rig(tmp_path, feed=FEED, **scan.setup(), **wiring) as live:
        live.feed.send(*(frame(seq, counts[seq]) for seq in range(50)))
        live.subscriber.until("results", lambda body: 49 in body["seq"])
        write_config(tmp_path, **scan.setup(baseline_order=1))
        assert live.ask("reload")[0] == "ok"
        live.feed.send(*(frame(seq, counts[seq]) for seq in range(50, 100)))
        live.feed.send(message("end", scan="s", frames=100))
        recording = live.subscriber.until("scan", state="ended")["recording"]
        assert live.daemon.stop(15) == 0
    _, address = stack.enter_context(running_dashboard(recording, "--headless", command="open"))
    published = column(fetched(address, "results.csv"), "c0")
    reply = json.loads(fetched(address, "frame", {"run": 0, "seq": 90}))
    assert reply["result"]["concentration"]["c0"] == [published[90]]
