"""The page says what the daemon and `analyze` say, or says why not."""

import io
import re
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from ramand import Pipeline
from ramand.pipeline.config import Config
from ramand.pipeline.config.rebasing import rebased
from tests.support.browser import endpoints, open_page, running_dashboard
from tests.support.changing import Changing
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, named, write_config
from tests.support.page import choose, downloaded, expect_state, fetched, held, over
from tests.support.processes import ANY_PORT, PATIENCE_S, frame, message, rig

SHAPES = 3000 * banded_spectra(2)


def watching(stack, browser, folder, **tables):
    tables |= {"detector": UNIT_GAIN, "control": ANY_PORT, "feed": {"scan_timeout_s": PATIENCE_S}}
    live = stack.enter_context(rig(folder, named(SHAPES), **tables))
    _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
    page = stack.enter_context(open_page(browser, address))
    expect(page.locator("#scan-name")).to_have_text("Waiting for a scan")
    live.feed.send(message("start", scan="s", geometry={"kind": "raster", "width": 4, "height": 2}))
    return live, page


def add_band(page):
    page.fill("#band-low", "600")
    page.fill("#band-high", "900")
    page.click("#add-band")
    expect(page.locator("#map-title")).to_contain_text("600 to 900")


def test_with_learning_the_inspector_has_the_maps_answer(stack, browser, tmp_path):
    scan, (y, x) = Changing(0, frames=600), np.divmod(np.arange(600.0), 30)
    counts = scan.counts()
    axis = np.linspace(400, 1800, counts.shape[1])
    np.savez(path := tmp_path / "scan.npz", counts=counts, wavenumber=axis, x=x, y=y)
    options = path, "--headless", "--config", write_config(tmp_path, **scan.setup())
    _, address = stack.enter_context(running_dashboard(*options, command="open"))
    page = stack.enter_context(open_page(browser, address))
    expect_state(page, "complete", 600)
    page.click("#map", **over(page, (20, 30), 15, 7))
    expect(page.locator("#inspector-title")).to_have_text("Frame 457")
    expect(page.locator("#quality")).to_contain_text("no flags")
    page.hover("#map", **over(page, (20, 30), 15, 7))
    expect(page.locator("#parts")).to_contain_text("c0" + page.inner_text("#tooltip strong"))
    expect(page.locator("#parts h2")).to_have_count(0)


def test_exploring_builds_on_a_new_dark_and_both_answers_are_labelled(stack, browser, tmp_path):
    live, page = watching(stack, browser, tmp_path)
    dark = 0.02 * SHAPES[1].mean() + np.zeros(len(AXIS))
    live.feed.send(*(frame(seq, SHAPES[0] + dark) for seq in range(3)))
    expect(page.locator("#frames")).to_have_text("3")
    before = held(page, "c0")[0, 0]
    add_band(page)

    page.click("#dark")
    page.fill("#capture-frames", "2")
    page.click("#capture-start")
    live.daemon.logged("capturing")
    noise = np.random.default_rng(0).normal(0, 0.01, (2, len(AXIS)))
    live.feed.send(frame(3, dark + noise[0]), frame(4, dark + noise[1]))
    expect(page.locator("#capture-outcome")).to_contain_text("Done")
    page.click("#capture-close")
    row = downloaded(page, "#download")[0]
    assert before > 1.001
    assert (float(row["c0"]), "600 to 900" in row) == (pytest.approx(1, abs=1e-5), True)
    page.wait_for_function(
        "async () => !(await import('/static/state.js')).state.latest.is_redrawing"
    )
    assert held(page, "c0")[0, 0] == pytest.approx(1, abs=1e-5)
    with page.expect_download() as download:
        page.click("#save-config")
    zipfile.ZipFile(io.BytesIO(download.value.path().read_bytes())).extractall(tmp_path / "saved")
    saved = Pipeline.from_config(tmp_path / "saved/ramand.toml").process(SHAPES[0] + dark)
    assert (saved.concentration[0, 0], saved.names[-1]) == (float(row["c0"]), "600 to 900")

    page.click("#step-back")
    expect(page.locator("#draft-note")).to_have_text("")
    page.click("#map", **over(page, (2, 4), 0, 0))
    expect(page.locator("#parts h2")).to_have_text(["On the map", "By the model now in force"])
    shown = map(float, re.findall(r"c0([\d.]+)", page.text_content("#parts")))
    assert list(shown) == pytest.approx([before, 1], abs=2e-4)


def test_the_readout_is_the_daemons_whatever_the_map_is_drawn_by(stack, browser, tmp_path):
    alert = [{"name": "high", "watch": "c0", "above": 2, "persistence": 1}]
    live, page = watching(stack, browser, tmp_path, alert=alert)
    # A long exposure excuses the silence, so the scan is live for as long as this needs.
    site = 1000 * (SHAPES[0] + 30 * banded_spectra(1, seed=5)[0])
    live.feed.send(frame(0, site, exposure_s=1000.0))
    expect(page.locator("#frames")).to_have_text("1")
    add_band(page)
    page.get_by_role("button", name="Procedure").click()
    expect(page.locator("#readout-name")).to_have_text("c0")
    page.get_by_role("button", name="Raster").click()
    page.fill("#region-name", "mean")
    page.click("#use-region")
    expect(page.locator("#map-title")).to_have_text("mean")
    choose(page, "c0")
    page.get_by_role("button", name="Procedure").click()
    live.feed.send(frame(1, site + 2000 * SHAPES[0], exposure_s=1000.0))
    expect(page.locator("#verdict")).to_have_text("Alert: high")
    (published,) = live.subscriber.until("results", seq=[1])["concentration"]["c0"]
    assert float(page.inner_text("#readout-value")) == pytest.approx(published, abs=0.01)
    assert published > 2.9
    expect(page.locator("#frames")).to_have_text("2")
    assert held(page, "c0")[0, 1] == pytest.approx(2, abs=0.01)


def test_a_download_waits_for_the_whole_file(tmp_path, rng):
    frames, axis = 60_000, np.linspace(400, 1800, 32)
    counts = rng.integers(100, 200, (frames, len(axis)), np.uint16)
    np.savez(path := tmp_path / "map.npz", counts=counts, wavenumber=axis, exposure_s=1.0)
    with running_dashboard(path, "--headless", command="open") as (_, address):
        assert fetched(address, "results.csv").count("\n") == 1 + frames
        fetched(address, "band", {"low": 600, "high": 1200})
        text = fetched(address, "results.csv")
    assert (text.count("\n"), "600 to 1200" in text[:200]) == (1 + frames, True)


def test_changes_are_carried_over_to_another_config():
    def config(bands, **analysis):
        return Config.model_validate({"band": [{"name": n} for n in bands], "analysis": analysis})

    changed = config("ac", baseline="flexible")
    assert rebased(changed, config("ab"), config("abd", weighted=False)) == config(
        "adc", baseline="flexible", weighted=False
    )


def test_a_discovery_of_nothing_changes_no_result(tmp_path, rng):
    shapes, shares = SHAPES + 500, rng.dirichlet([0.5, 0.5], 100)
    counts = shares @ shapes + rng.normal(0, 10, (100, len(AXIS)))
    np.savez(path := tmp_path / "map.npz", counts=counts, wavenumber=AXIS)
    arguments = path, "--config", write_config(tmp_path, named(shapes)), "--headless"
    with running_dashboard(*arguments, command="open") as (_, address):
        before = fetched(address, "results.csv")
        assert "nothing is changed" in fetched(address, "discover", {"count": None})
        assert fetched(address, "results.csv") == before
