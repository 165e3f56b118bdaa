"""`ramand open` and `run --dashboard`, in headless Chromium."""

import re
import shutil
import zipfile

import numpy as np
import pytest
from playwright.sync_api import expect

from ramand import Pipeline, read_spectra
from tests.support.browser import endpoints, open_page, running_dashboard
from tests.support.configs import AXIS, UNIT_GAIN, banded_spectra, named, write_config
from tests.support.datasets import data_path, formulation_config
from tests.support.page import MARKUP, choose, expect_state, held, over, pixels, trace
from tests.support.processes import ANY_PORT, frame, free_endpoint, message, rig, run

SHAPES = 3000 * banded_spectra(3)
SIZES = {"desk": (1920, 1080), "small": (1024, 768), "tablet": (768, 1024)}


def opened(stack, browser, *arguments):
    _, address = stack.enter_context(running_dashboard(*arguments, "--headless", command="open"))
    return stack.enter_context(open_page(browser, address))


def drag(page, selector, begin, end):
    """Between two points, in fractions of an element."""
    box = page.locator(selector).first.bounding_box()
    for step, (x, y) in ((page.mouse.down, begin), (page.mouse.up, end)):
        page.mouse.move(box["x"] + x * box["width"], box["y"] + y * box["height"], steps=4)
        step()


def saved(page, selector, path):
    with page.expect_download() as download:
        page.click(selector)
    return shutil.copy(download.value.path(), path)


def assert_in_view_at_every_size(page, folder, *selectors):
    """It leaves a screenshot of each in the folder."""
    for name, (width, height) in SIZES.items():
        page.set_viewport_size({"width": width, "height": height})
        page.wait_for_function(
            """() => [...document.querySelectorAll(".chart")].every(
                (chart) => !chart.clientWidth || chart.layout?.width === chart.clientWidth)"""
        )
        for selector in selectors:
            expect(page.locator(selector)).to_be_in_viewport(ratio=0.99)
        assert page.locator(selectors[0]).bounding_box()["height"] > height / 4
        page.screenshot(path=folder / f"{name}.png")


def mixed(count, seed=0):
    rng = np.random.default_rng(seed)
    shares = rng.dirichlet([0.4] * 3, count)
    return shares, shares @ SHAPES + rng.normal(0, 10, (count, len(AXIS)))


def test_from_a_map_to_a_band_a_region_discover_and_a_config(stack, browser, tmp_path):
    path = data_path("map-emulsion/emulsion.npz")
    spectra, page = read_spectra(path), opened(stack, browser, path)
    expect_state(page, "complete", 3600)
    cells = np.lexsort((spectra.x, spectra.y)).reshape(60, 60)
    np.testing.assert_allclose(held(page, "intensity"), spectra.counts.mean(1)[cells], rtol=0.02)

    trace(page, "signal")
    drag(page, "#spectrum .nsewdrag", (0.35, 0.5), (0.45, 0.5))
    expect(page.locator("#map-title")).to_have_text(re.compile(r"\d+ to \d+ \(counts"))
    page.fill("#band-low", "1400")
    page.fill("#band-high", "1500")
    page.click("#add-band")
    expect(page.locator("#numerator option")).to_have_count(3)
    page.click("#add-ratio")
    expect(page.locator("#map-title")).to_contain_text("/ 1400 to 1500")
    page.fill("#band-high", "9000")
    page.click("#add-band")
    expect(page.locator("#outcome")).to_contain_text(re.compile("Refused.*cover"))

    drag(page, "#map", (0.205, 0.205), (0.395, 0.295))
    expect(page.locator("#inspector-title")).to_have_text("Mean of 72 spectra")
    region = read_spectra(saved(page, "#save-region", tmp_path / "region.csv"))
    mean = spectra.counts[cells[12:18, 12:24].ravel()].mean(axis=0)
    np.testing.assert_allclose(region.counts[0], mean, atol=0.03 * mean.max())
    page.fill("#region-name", MARKUP)
    page.click("#use-region")
    expect(page.locator("#map-title")).to_have_text(MARKUP)
    page.click("#identify")
    expect(page.locator("#outcome p").first).to_have_text(MARKUP)
    expect(page.locator("main img, main b")).to_have_count(0)
    page.click("#step-back")
    expect(page.locator("#channels button")).to_have_count(4)

    page.click("#discover")
    expect(page.locator("#map-title")).to_have_text("found 1")
    expect_state(page, "complete", 3600)
    choose(page, "found 2")
    zipfile.ZipFile(saved(page, "#save-config", tmp_path / "saved.zip")).extractall(tmp_path)
    result = Pipeline.from_config(tmp_path / "ramand.toml").process(spectra)
    expected = result.concentration[:, result.names.index("found 2")][cells]
    np.testing.assert_allclose(held(page, "found 2"), expected, atol=1e-5)
    assert result.ratio_names
    assert_in_view_at_every_size(page, tmp_path, "#plot", "#spectrum", "#discover")


def test_flags_hide_no_value_and_the_keyboard_works_the_map(stack, browser, tmp_path):
    config, path = formulation_config(tmp_path)
    page = opened(stack, browser, path, "--config", config)
    expect(page.locator("#cautions")).to_contain_text(re.compile("% of the spectra.*poor fit"))
    expect_state(page, "complete", 676)
    choose(page, "butamben")
    held(page, "butamben")
    colours, counts = np.unique(pixels(page).reshape(-1, 4), axis=0, return_counts=True)
    assert len(colours) > 50
    assert counts.max() < 0.1 * 676
    assert_in_view_at_every_size(page, tmp_path, "#plot", "#cautions")

    before = page.locator("#map").bounding_box()["width"]
    for key in ("+", "+", "ArrowRight", "Enter"):
        page.locator("#map").press(key)
    assert page.locator("#map").bounding_box()["width"] == pytest.approx(2.25 * before, rel=0.01)
    expect(page.locator("#inspector-title")).to_have_text(re.compile(r"Frame \d+"))
    assert len(trace(page, "fit")) == 1
    for key in ("Shift+ArrowDown", "Shift+ArrowLeft", "Enter"):
        page.locator("#map").press(key)
    expect(page.locator("#inspector-title")).to_have_text("Mean of 4 spectra")
    left = page.locator("#map").bounding_box()["x"]
    page.click("#pan")
    drag(page, "#plot", (0.5, 0.5), (0.6, 0.5))
    assert page.locator("#map").bounding_box()["x"] > left + 20


def test_a_time_series_opens_as_a_trend_on_its_own_axis(stack, browser, tmp_path):
    spectra = read_spectra(path := data_path("formats-hard/horiba/ts.txt"))
    page = opened(stack, browser, path)
    expect_state(page, "complete", len(spectra))
    page.fill("#band-low", str(round(np.quantile(spectra.axis, 0.3))))
    page.fill("#band-high", str(round(np.quantile(spectra.axis, 0.6))))
    page.click("#add-band")
    expect(page.locator("#strip .trace")).to_have_count(4)
    expect(page.locator("#strip .xtitle")).to_have_text("time (s)")
    times = page.locator("#strip").evaluate("(chart) => chart.data[1].x")
    np.testing.assert_allclose(times, spectra.time - spectra.time.min())
    assert_in_view_at_every_size(page, tmp_path, "#strip", "#spectrum")
    drag(page, "#strip .nsewdrag", (0.3, 0.5), (0.6, 0.5))
    page.wait_for_function(
        f"() => document.getElementById('strip').data[1].x.length < {len(times)}"
    )


def test_a_volume_has_a_depth_slider(stack, browser, tmp_path):
    z, y, x = np.indices((3, 4, 5)).reshape(3, -1).astype(float)
    counts = (1 + z[:, None]) * SHAPES[0]
    np.savez(path := tmp_path / "volume.npz", counts=counts, wavenumber=AXIS, x=x, y=y, z=2 * z)
    page = opened(stack, browser, path)
    expect_state(page, "complete", 60)
    page.locator("#layer").fill("2")
    expect(page.locator("#layer-z")).to_have_text("z 4")
    page.wait_for_function("async () => (await import('/static/state.js')).state.scan.layer === 2")
    page.hover("#map", **over(page, (4, 5), 1, 1))
    expect(page.locator("#tooltip strong")).to_contain_text(f"{3 * SHAPES[0].mean():.1f}")


def test_discover_in_mid_scan_and_the_recording_afterwards(stack, browser, tmp_path):
    alert = [{"name": "high", "watch": "c0", "above": 0.8, "persistence": 1}]
    tables = {"control": ANY_PORT, "record": {"directory": "scans"}, "detector": UNIT_GAIN}
    tables |= {"alert": alert, "feed": {"scan_timeout_s": 600, "max_lag_s": 600}}
    live = stack.enter_context(rig(tmp_path, named(SHAPES[:2]), **tables))
    _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
    page, (shares, counts) = stack.enter_context(open_page(browser, address)), mixed(200)
    live.feed.send(
        message("start", scan="s", geometry={"kind": "raster", "width": 20, "height": 10})
    )
    live.feed.send(*(frame(k, counts[k]) for k in range(150)))
    expect(page.locator("#frames")).to_have_text("150")
    page.click("#discover")
    expect(page.locator("#map-title")).to_have_text("found 3")
    live.feed.send(*(frame(k, counts[k]) for k in range(150, 200)))
    live.feed.send(message("end", scan="s", frames=200))
    expect_state(page, "complete", 200)
    assert np.corrcoef(held(page, "found 3").ravel(), shares[:, 2])[0, 1] > 0.99
    live.subscriber.until("scan", state="ended")
    assert list(live.ask("status")[1]["units"]) == ["c0", "c1"]

    live.daemon.process.terminate()
    live.daemon.process.wait()
    page = opened(stack, browser, recording := next(tmp_path.glob("scans/*.ramand")))
    expect_state(page, "complete", 200)
    published = np.float32(live.subscriber.column("concentration", "c0"))
    np.testing.assert_array_equal(held(page, "c0").ravel(), published)
    page.get_by_role("button", name="Procedure").click()
    expect(page.locator(".finding").first).to_be_visible()
    assert_in_view_at_every_size(page, tmp_path, "#plot", "#verdict")
    page.locator(".finding").first.click()
    assert len(trace(page, "fit")) == 1
    assert re.search(r"200 of 512 pixels(?s:.*)s, ended", run("inspect", recording).stdout)
    assert run("export", recording, "-o", report := tmp_path / "report.html").returncode == 0
    assert "high: c0 reaches" in report.read_text()


def test_one_command_runs_it_live_with_no_references(stack, browser, tmp_path):
    config = write_config(tmp_path, {}, feed={"connect": (feed := free_endpoint())})
    assert "[[component]]" in run("run", config).stderr
    _, address = stack.enter_context(running_dashboard(config, "--dashboard", command="run"))
    page = stack.enter_context(open_page(browser, address))
    assert run("replay", data_path("formats/renishaw/6x6.wdf"), "--bind", feed).returncode == 0
    expect_state(page, "complete", 36)
    trace(page, "signal")
    drag(page, "#spectrum .nsewdrag", (0.35, 0.5), (0.65, 0.5))
    expect(page.locator("#map-title")).to_have_text(re.compile(r"\d+ to \d+"))
    expect_state(page, "complete", 36)


def test_a_report_stands_alone_and_keeps_names_as_text(browser, tmp_path):
    references = {
        MARKUP: SHAPES[0],
        "葡萄糖": SHAPES[1],
        "absent": 3000 * banded_spectra(1, seed=5),
    }
    alert = [{"name": MARKUP, "watch": MARKUP, "above": 0.8, "persistence": 1}]
    config, (y, x) = (
        write_config(tmp_path, references, alert=alert),
        np.divmod(np.arange(200.0), 20),
    )
    np.savez(scan := tmp_path / "scan.npz", counts=mixed(200)[1], wavenumber=AXIS, x=x, y=y)
    report, findings = tmp_path / "report.html", tmp_path / "findings.csv"
    done = run("analyze", config, scan, "-o", report, "--findings", findings)
    assert done.stderr.count("Alert ") == min(len(findings.read_text().splitlines()) - 1, 10) > 0
    assert "Glyph" not in done.stderr
    with open_page(browser, report.as_uri()) as page:
        for words in (f"{MARKUP}: {MARKUP} reaches", "POOR_FIT", "the worst fit", "no exposure"):
            expect(page.locator("body")).to_contain_text(words)
        expect(page.locator("b, img:not([src^='data:'])")).to_have_count(0)
        page.screenshot(path=tmp_path / "report.png", full_page=True)
