"""One scan, given to the daemon, `analyze`, `export` and the dashboard, has one answer."""

import csv
import io
import json
from contextlib import ExitStack

import h5py
import numpy as np
import pytest

from ramand.scan.findings import standing
from tests.support import takes
from tests.support.browser import chromium, endpoints, open_page, running_dashboard
from tests.support.configs import write_config
from tests.support.page import expect_state, fetched, held
from tests.support.processes import ANY_PORT, PATIENCE_S, frame, message, rig, run

FRAMES, CHANGE = 330, 170
WIRING = {"control": ANY_PORT, "record": {"directory": "scans"}}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def table(text):
    return list(csv.DictReader(io.StringIO(text)))


def written(*command):
    done = run(*command)
    assert done.returncode == 0, done.stderr
    return command[-1].read_text() if command[-1].suffix == ".csv" else None


def mapped(path):
    with h5py.File(path) as file:
        return np.float32(file["entry/maps/component_0/concentration"])


def send(live, sent, shape):
    live.feed.send(*(frame(seq, counts, **takes.place(seq, shape)) for seq, counts in sent))


@pytest.mark.parametrize(("seed", "changes_model"), [(1, False), (2, False), (3, True)])
def test_everyone_agrees(browser, tmp_path, seed, changes_model):
    sent, shape = takes.takes(seed, FRAMES, [CHANGE]), takes.geometry(FRAMES)
    cut = [take.seq for take in sent].index(CHANGE)
    feed = {"max_lag_s": PATIENCE_S, "scan_timeout_s": PATIENCE_S}
    with ExitStack() as stack:
        live = stack.enter_context(rig(tmp_path, feed=feed, **takes.setup(), **WIRING))
        _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
        page = stack.enter_context(open_page(browser, address))
        page.get_by_text("Waiting for a scan").first.wait_for()
        live.feed.send(message("start", scan="s", geometry=shape))
        send(live, sent[:cut], shape)
        first = tmp_path / "first.toml"
        first.write_text(live.config.read_text())
        if changes_model:
            live.subscriber.until("results", lambda body: CHANGE - 1 in body["seq"])
            write_config(tmp_path, **takes.setup(baseline_order=1))
            assert live.ask("reload")[0] == "ok"
        send(live, sent[cut:], shape)
        live.feed.send(message("end", scan="s", frames=FRAMES))
        ended = live.subscriber.until("scan", state="ended")
        assert ended["retaken"] > 5
        assert ended["account"]["analysed"] == len(dict(sent)) < FRAMES

        expect_state(page, "complete", len(dict(sent)))
        results, findings = (fetched(address, each) for each in ("results.csv", "findings.csv"))
        cells, rows = held(page, "c0"), {int(row["seq"]): row for row in table(results)}
        published = {
            seq: value
            for body in live.subscriber.heard["results"]
            for seq, value in zip(body["seq"], body["concentration"]["c0"], strict=True)
        }
        assert {seq: float(row["c0"]) for seq, row in rows.items()} == published
        heard = standing(live.subscriber.heard["finding"])
        assert [str(each["id"]) for each in heard] == [row["id"] for row in table(findings)] != []
        fetchable = live.ask("results")[1]["findings"]
        assert all(a.items() <= b.items() for a, b in zip(fetchable, heard, strict=True))
        for seq in sorted(rows)[::60]:
            reply = live.ask("frame", seq=seq)[1]
            is_of_another = changes_model and seq < CHANGE
            assert ("published" in reply) == is_of_another
            assert reply.get("published", reply["result"])["concentration"]["c0"] == [
                published[seq]
            ]
        assert live.daemon.stop(15) == 0

        recording, out = ended["recording"], tmp_path / "out.csv"
        assert written("export", recording, "-o", out) == results
        written("export", recording, "-o", tmp_path / "export.h5")
        np.testing.assert_array_equal(mapped(tmp_path / "export.h5"), cells)
        for options in [[]] if changes_model else [[], ["--config", first]]:
            opening = running_dashboard(recording, "--headless", *options, command="open")
            _, address = stack.enter_context(opening)
            assert fetched(address, "results.csv") == results
            assert fetched(address, "findings.csv") == findings
            page = stack.enter_context(open_page(browser, address))
            expect_state(page, "complete", len(rows))
            np.testing.assert_array_equal(held(page, "c0"), cells)
            for seq in [] if changes_model else sorted(rows)[::60]:
                reply = json.loads(fetched(address, "frame", {"run": 0, "seq": seq}))
                assert reply["result"]["concentration"]["c0"] == [published[seq]]
                assert "published" not in reply

    found, maps = tmp_path / "found.csv", tmp_path / "analyze.h5"
    again = written("analyze", first, recording, "--findings", found, "-o", out)
    if changes_model:  # `analyze` takes one config, so each part is given to it with its own
        before = [row for row in table(again) if int(row["seq"]) < CHANGE]
        assert all(row.items() <= rows[int(row["seq"])].items() for row in before)
        later = [counts for seq, counts in sorted(dict(sent).items()) if seq >= CHANGE]
        axis = np.linspace(400, 1800, len(later[0]))
        np.savez(tmp_path / "later.npz", counts=later, wavenumber=axis, exposure_s=1.0)
        after = table(written("analyze", live.config, tmp_path / "later.npz", "-o", out))
        assert [row["r"] for row in before + after] == [row["r"] for row in rows.values()]
        return
    assert (again, found.read_text()) == (results, findings)
    written("analyze", first, recording, "-o", maps)
    np.testing.assert_array_equal(mapped(maps), cells)
