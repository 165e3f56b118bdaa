"""An output that is declared in one file is found everywhere. Only the daemon loads the file."""

import csv
import json
import subprocess
import sys
from contextlib import ExitStack

import h5py
import numpy as np
import pytest
import tifffile
from playwright.sync_api import expect

from ramand import InputError
from ramand.pipeline.assembly import measurements
from tests.support import processes, toy
from tests.support.browser import chromium, endpoints, open_page, running_dashboard
from tests.support.configs import banded_spectra, make_pipeline, named
from tests.support.mqtt import mosquitto
from tests.support.page import choose, downloaded, expect_state, held, over
from tests.support.processes import ANY_PORT, background, frame, free_endpoint, message, rig, run

SHAPES = 1000 * banded_spectra(2)
COUNTS = np.array([1, 1, 9, 9, 9, 1])[:, None] * SHAPES.sum(axis=0)
GLOW, MOOD = COUNTS.mean(axis=1), ["dim", "dim", "=bright", "=bright", "=bright", "dim"]
RATIO = [{"name": "r", "numerator": "glow", "denominator": "c0"}]
WITH_TOY = [sys.executable, toy.__file__]


def test_a_toy_output_is_found_everywhere(tmp_path, monkeypatch):
    tables = {"control": ANY_PORT, "record": {"directory": "scans"}, "ratio": RATIO}
    tables["alert"] = [{"name": "glare", "watch": "glow", "above": 500}]
    port = int(free_endpoint().rpartition(":")[2])
    with ExitStack() as stack:
        with monkeypatch.context() as patch:
            patch.setitem(processes.background.__wrapped__.__kwdefaults__, "program", WITH_TOY)
            live = stack.enter_context(rig(tmp_path, named(SHAPES), **tables))
        broker = stack.enter_context(mosquitto(tmp_path, port))
        options = "--port", port, "--prefix", "plant"
        stack.enter_context(background("mqtt", live.daemon.ready["publish"], *options))
        assert ("plant/online", True) in broker
        _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
        page = stack.enter_context(open_page(stack.enter_context(chromium()), address))
        geometry = {"kind": "raster", "width": 3, "height": 2}
        live.feed.send(message("start", scan="s", geometry=geometry))
        live.feed.send(*map(frame, range(6), COUNTS), message("end", scan="s", frames=6))
        recording = live.subscriber.until("scan", state="ended")["recording"]

        heard = live.subscriber
        assert heard.column("value", "glow") == pytest.approx(GLOW)
        assert heard.column("value", "mood").tolist() == MOOD
        assert list(heard.heard["results"][0]["value_stderr"]) == ["glow"]
        assert heard.column("ratio", "r") == pytest.approx([GLOW[0]] * 6)
        assert [each["name"] for each in heard.heard["status"][0]["outputs"]] == [
            "r",
            "glow",
            "mood",
        ]
        assert (heard.heard["alert"][0]["watch"], heard.heard["finding"][-1]["frames"]) == (
            "glow",
            3,
        )
        last = next(body for topic, body in broker if topic == "plant/result" and body["seq"] == 5)
        assert last["value"] == {"glow": pytest.approx(GLOW[5]), "mood": "dim"}

        expect_state(page, "complete", 6)
        expect(page.locator("#map-title")).to_have_text("glow (counts)")
        assert held(page, "glow").ravel() == pytest.approx(GLOW)
        choose(page, "mood")
        expect(page.locator(".colour-bar .ticks span")).to_have_text(["dim", "=bright"])
        page.hover("#map", **over(page, (2, 3), 0, 2))
        expect(page.locator("#tooltip strong")).to_have_text("=bright")
        page.click("#map", **over(page, (2, 3), 0, 2))
        expect(page.locator("#parts")).to_contain_text("mood=bright")
        on_the_page = downloaded(page, "#download")
        assert live.daemon.stop(15) == 0

    def exported(suffix, program=processes.RAMAND):
        command = [*program, "export", recording, "-o", output := tmp_path / f"out{suffix}"]
        subprocess.run(command, check=True)
        return output

    rows = list(csv.DictReader(exported(".csv").read_text().splitlines()))
    assert list(rows[0])[-5:] == ["time", "glow", "glow_stderr", "glow_detected", "mood"]
    assert [row["mood"] for row in rows] == [each.replace("=", "'=") for each in MOOD]
    assert rows == on_the_page
    with h5py.File(exported(".h5")) as file:
        results = file["entry/results"]
        words = json.loads(results["declaration"][-1])["words"]
        assert [words[int(each)] for each in results["concentration"][:, -1]] == MOOD
        assert file["entry/maps/component_3/concentration"][:].ravel() == pytest.approx(GLOW)
    with tifffile.TiffFile(exported(".tif")) as file:
        assert file.imagej_metadata["Labels"][3:] == ["glow (counts)", "mood (0 dim, 1 =bright)"]
        assert file.pages[4].asarray().tolist() == [[0, 0, 1], [1, 1, 0]]
    assert all(f"<!-- {text} -->" in exported(".svg").read_text() for text in ("glow", "=bright"))
    assert "dim: 3 (50%), =bright: 3 (50%)" in exported(".html", WITH_TOY).read_text()
    assert run("inspect", recording).returncode == 0


@pytest.fixture
def with_toy(monkeypatch):
    monkeypatch.setattr(measurements, "MEASUREMENTS", [*measurements.MEASUREMENTS, toy.Brightness])


def test_it_reaches_pandas_and_xarray_beside_bands(with_toy):
    result = make_pipeline(named(SHAPES), band=[{"name": "all"}]).process(COUNTS)
    assert result.names == ("c0", "c1", "all")
    assert result.to_pandas()["mood"].tolist() == MOOD
    assert result.to_xarray().value.sel(output="glow").values == pytest.approx(GLOW)


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"alert": [{"name": "a", "watch": "mood", "above": 0}]}, "'mood' is a word"),
        ({"ratio": [RATIO[0] | {"numerator": "mood"}]}, "'mood' has no error bar"),
        ({"band": [{"name": "glow"}]}, "toy 'glow': its name is taken"),
    ],
)
def test_mistakes_with_it_are_named(with_toy, tables, cause):
    with pytest.raises(InputError, match=cause):
        make_pipeline(named(SHAPES), **tables)
