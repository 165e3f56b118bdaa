"""The page in headless Chromium, behind a real daemon and a real dashboard."""

import re
import signal
from urllib.parse import urlsplit

import numpy as np
import pytest
from playwright.sync_api import expect

from ramand import Flag, read_spectra
from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from tests.support import datasets
from tests.support.browser import endpoints, open_page, running_dashboard
from tests.support.configs import UNIT_GAIN, banded_spectra, named, write_config
from tests.support.page import MARKUP, choose, downloaded, expect_state, held, over, pixels, trace
from tests.support.processes import (
    ANY_PORT,
    Subscriber,
    frame,
    free_endpoint,
    message,
    rig,
    run,
    running_daemon,
    zmq_context,
)

SHAPES = 3000 * banded_spectra(3)
UNDETECTED, FLAGGED = [58, 64, 74, 255], [255, 92, 138, 255]


def play(stack, browser, folder, scene, frames):
    """Run a scene past an open page. Returns it, the daemon and what was published."""
    instrument, feed, port = SimulatedInstrument(scene, frames=frames), free_endpoint(), ANY_PORT
    config = write_setup(instrument, folder, feed, port["bind"], port["bind"])
    # A busy machine must not shed frames.
    config.write_text(config.read_text().replace("[feed]", "[feed]\nmax_lag_s = 600"))
    daemon = stack.enter_context(running_daemon(config))
    published = Subscriber(stack.enter_context(zmq_context()), daemon.ready["publish"])
    _, address = stack.enter_context(running_dashboard(*endpoints(daemon)))
    page = stack.enter_context(open_page(browser, address))
    expect(page.locator("#scan-name")).to_have_text("Waiting for the instrument")
    assert run("simulate", "--scene", scene, "--frames", frames, "--bind", feed).returncode == 0
    assert published.until("scan", state="ended")["account"]["analysed"] == frames
    expect_state(page, "complete", frames)
    return page, daemon, published


def join_late(stack, browser, daemon, frames):
    _, address = stack.enter_context(running_dashboard(*endpoints(daemon)))
    page = stack.enter_context(open_page(browser, address))
    expect_state(page, "complete", frames)
    return page


def test_the_raster_scene(stack, browser, tmp_path):
    page, daemon, published = play(stack, browser, tmp_path, "raster", 400)
    expect(page.locator("body")).to_have_attribute("data-view", "raster")
    expect(page.locator("#recording")).to_have_text("On")
    seq = np.arange(400).reshape(10, 40)
    seq[1::2] = seq[1::2, ::-1]
    for name in ("tissue", "nanoparticle"):
        choose(page, name)
        values = published.column("concentration", name)[seq]
        np.testing.assert_array_equal(held(page, name), np.float32(values))

    sound = published.column("flags")[seq] <= Flag.SPIKE
    shown, linear = sound & published.column("detected", name)[seq], pixels(page)
    assert np.corrcoef(values[shown], linear[shown][:, 1])[0, 1] > 0.95
    assert (linear[sound & ~shown] == UNDETECTED).all()
    expect(page.locator(".colour-bar .name")).to_have_text("nM")
    page.get_by_role("button", name="Log", exact=True).click()
    assert np.corrcoef(np.log(values[shown]), pixels(page)[shown][:, 1])[0, 1] > 0.95

    cell = np.unravel_index(values.argmax(), values.shape)
    page.hover("#map", **over(page, seq.shape, *cell))
    value, _, error, unit = page.inner_text("#tooltip strong").split()
    stderr = published.column("stderr", name)[seq[cell]]
    assert float(value) == pytest.approx(values[cell], abs=stderr / 10)
    assert (float(error), unit) == (pytest.approx(stderr, rel=0.06), "nM")

    page.click("#map", **over(page, seq.shape, *cell))
    expect(page.locator("#inspector-title")).to_have_text(f"Frame {seq[cell]}")
    signal, fit, residual = (trace(page, role)[0] for role in ("signal", "fit", "residual"))
    np.testing.assert_allclose(signal - fit, residual)
    assert np.nanstd(residual) < 0.1 * np.nanstd(signal)
    assert len(trace(page, "component")) == 2

    late = join_late(stack, browser, daemon, 400)
    np.testing.assert_array_equal(pixels(late), linear)
    rows = downloaded(late, "#download")
    assert np.array_equal(np.float32([row[name] for row in rows])[seq], np.float32(values))


def test_the_colonoscopy_scene(stack, browser, tmp_path):
    page, daemon, published = play(stack, browser, tmp_path, "colonoscopy", 1800)
    expect(page.locator("body")).to_have_attribute("data-view", "procedure")
    expect(page.locator(".colour-bar")).to_have_count(3)
    findings = {}
    for body in published.heard["finding"]:
        findings = {k: v for k, v in findings.items() if k not in body["absorbed"]}
        findings[body["id"]] = body
    assert findings
    listed = [str(number) for number in sorted(findings, reverse=True)]
    for each in (page, join_late(stack, browser, daemon, 1800)):
        expect(each.locator(".finding b")).to_have_text(listed)
        for name in published.heard["status"][-1]["ratios"]:
            wall = np.float32(published.column("ratio", name)).reshape(-1, 90)
            np.testing.assert_array_equal(held(each, name), wall)
    assert {row["id"] for row in downloaded(page, "#download-findings")} == set(listed)
    sound = np.mean(published.column("flags") <= Flag.SPIKE)
    assert float(page.inner_text("#coverage")[:-1]) == pytest.approx(100 * sound, abs=0.11)

    newest = findings[max(findings)]
    page.locator(".finding").first.click()
    expect(page.locator("#inspector-title")).to_have_text(f"Frame {newest['peak_seq']:,}")
    expect(page.locator("#picked")).to_be_visible()
    ring = page.locator("#picked").bounding_box()
    x, y = ring["x"] + ring["width"] / 2, ring["y"] + ring["height"] / 2
    outlines = page.locator(".outline", has_text=re.compile(f"^{newest['id']}$")).all()
    assert any(
        0 < x - box["x"] < box["width"] and 0 < y - box["y"] < box["height"]
        for box in (outline.bounding_box() for outline in outlines)
    )


def attach(stack, browser, folder, references, expected=None, **tables):
    """A page on a daemon whose feed the test sends."""
    tables = {"detector": UNIT_GAIN, "control": ANY_PORT, "feed": {"scan_timeout_s": 600}, **tables}
    live = stack.enter_context(rig(folder, references, **tables))
    process, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
    page = stack.enter_context(open_page(browser, address, expected))
    expect(page.locator("#scan-name")).to_have_text("Waiting for a scan")
    return live, process, page


def start(width, height, scan="s"):
    geometry = {"kind": "raster", "width": width, "height": height, "unit": MARKUP}
    return message("start", scan=scan, geometry=geometry | {"x0": 0, "y0": 0, "dx": 1, "dy": 1})


def test_names_like_markup_marks_buttons_and_a_reload(stack, browser, tmp_path):
    references = {MARKUP: SHAPES[0], "other": SHAPES[1]}
    live, _, page = attach(stack, browser, tmp_path, references, component={"unit": "<u>M</u>"})
    spectra = [SHAPES[0] + SHAPES[1], SHAPES[1], SHAPES[0] + SHAPES[2]]
    live.feed.send(start(3, 2, MARKUP), *(frame(k, s, MARKUP) for k, s in enumerate(spectra)))
    expect(page.locator("#frames")).to_have_text("3")
    expect(page.locator("#scan-name")).to_have_text(MARKUP)
    expect(page.locator("#map-title")).to_have_text(f"{MARKUP} (<u>M</u>)")
    drawn = pixels(page)
    marks = pixels(page, "#flag-marks")
    assert [drawn[0, 1].tolist(), marks[0, 2].tolist(), drawn[1, 0, 3]] == [UNDETECTED, FLAGGED, 0]
    assert not marks[0, :2, 3].any()
    assert drawn[0, 2].tolist() != FLAGGED
    page.uncheck("#mark-undetected")
    assert pixels(page)[0, 1].tolist() not in (UNDETECTED, FLAGGED, [0, 0, 0, 0])
    for cell, words in [((0, 1), "not detected"), ((0, 2), "poor fit"), ((1, 0), "Not visited")]:
        page.hover("#map", **over(page, (2, 3), *cell))
        expect(page.locator("#tooltip")).to_contain_text(words)
    page.click("#map", **over(page, (2, 3), 0, 0))
    assert len(trace(page, "component")) == 2
    expect(page.locator("#parts")).to_contain_text(MARKUP)
    page.click("#composite")
    expect(page.locator(".colour-bar")).to_have_count(2)
    expect(page.locator("main img, main b, u")).to_have_count(0)
    assert f"'{MARKUP}" in downloaded(page, "#download")[0]

    write_config(tmp_path, {MARKUP: SHAPES[0], "added": SHAPES[2]}, detector=UNIT_GAIN)
    assert live.ask("reload")[0] == "ok"
    live.feed.send(frame(3, 2 * SHAPES[2], MARKUP))
    expect(page.locator("#frames")).to_have_text("4")
    choose(page, "added")
    assert held(page, "added").ravel()[2:4] == pytest.approx([np.nan, 2], nan_ok=True)
    expect(page.locator("#channels").get_by_title("other")).to_contain_text("removed")

    page.click("#dark")
    page.fill("#capture-frames", "1")
    page.click("#capture-start")
    assert live.daemon.logged("capturing")["kind"] == "dark"
    live.feed.send(frame(4, 0.01 * SHAPES[1], MARKUP))
    expect(page.locator("#capture-outcome")).to_contain_text("Done")
    page.click("#capture-close")
    page.click("#undo")
    page.click("#capture-start")
    expect(page.locator("#capture-outcome")).to_contain_text("No longer in force")
    page.click("#capture-close")
    expect(page.locator("#undo")).to_be_disabled()

    page.click("#dark")
    page.click("#capture-start")
    live.daemon.logged("capturing")
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#capture-outcome")).to_contain_text("cancelled")
    page.click("#capture-start")
    live.daemon.logged("capturing")
    live.feed.send(frame(5, SHAPES[1], MARKUP))
    expect(page.locator("#capture-outcome")).to_contain_text("light")
    page.click("#capture-force")
    live.daemon.logged("capturing")
    live.feed.send(frame(6, SHAPES[1], MARKUP))
    expect(page.locator("#capture-outcome")).to_contain_text("Done")
    page.click("#capture-close")
    page.click("#learn")
    page.fill("#capture-frames", "1000000")
    page.click("#capture-start")
    expect(page.locator("#capture-outcome")).to_have_text(re.compile("Refused.*frames.*10000"))


def test_a_free_hand_scan_going_stale_in_every_way(stack, browser, tmp_path):
    alerts = {"[alert]": {"name": "high", "watch": "c0", "above": 2}}
    live, process, page = attach(
        stack, browser, tmp_path, named(SHAPES), "ERR_CONN|WebSocket", **alerts
    )
    banner = page.locator("#banner")

    # A long exposure excuses the silence, so the scan is live for as long as this needs.
    live.feed.send(*(frame(k, 3000 * SHAPES[0], exposure_s=1000.0) for k in range(5)))
    expect_state(page, "live", 5)
    expect(page.locator("#map")).to_be_hidden()
    expect(page.locator("#verdict")).to_have_text("Alert: high")
    assert float(page.inner_text("#readout-value")) == pytest.approx(3)
    page.get_by_role("button", name="Trend").click()
    expect(page.locator("#alert")).to_be_visible()
    page.get_by_role("button", name="Procedure").click()
    page.click("#tone")
    expect(page.locator("#tone")).to_have_attribute("aria-pressed", "true")
    expect(page.locator("#strip .trace")).to_have_count(2)

    live.feed.send(frame(7, 0.01 * SHAPES[0], exposure_s=0.01))
    expect(banner).to_contain_text("No results for")
    expect(page.locator("#verdict")).to_have_text("No live data")
    expect(page.locator("#losses")).to_have_text("2 lost")
    live.feed.send(message("end", scan="s", frames=8))
    expect_state(page, "complete", 6)
    expect(banner).to_be_hidden()

    process.send_signal(signal.SIGSTOP)
    expect(banner).to_contain_text("No connection to the dashboard")
    process.kill()
    process.wait()
    stack.enter_context(running_dashboard(*endpoints(live.daemon), port=urlsplit(page.url).port))
    expect_state(page, "complete", 6)
    live.daemon.process.send_signal(signal.SIGSTOP)
    expect(banner).to_contain_text("Nothing from the daemon")


def test_a_large_library_without_control(stack, browser, tmp_path):
    shapes = 3000 * banded_spectra(200)
    tables = {"detector": UNIT_GAIN, "analysis": {"method": "sparse"}}
    live = stack.enter_context(rig(tmp_path, named(shapes), **tables))
    _, address = stack.enter_context(running_dashboard(live.daemon.ready["publish"], "--token=t&"))
    page = stack.enter_context(open_page(browser, address))
    expect(page.locator("#channels button")).to_have_count(200)
    expect(page.locator("#dark")).to_be_disabled()
    expect(page.locator("#no-control")).to_be_visible()
    live.feed.send(start(2, 1), frame(0, shapes[7]), frame(1, 2 * shapes[150]))
    expect(page.locator("#frames")).to_have_text("2")
    page.fill("#filter", "c150")
    expect(page.locator("#channels button:visible")).to_have_count(1)
    choose(page, "c150")
    assert held(page, "c150")[0] == pytest.approx([0, 2])
    page.click("#map", **over(page, (1, 2), 0, 1))
    expect(page.locator("#inspector-note")).to_contain_text(re.compile("No spectrum.*--control"))


def test_a_replayed_renishaw_map_lies_as_its_stage_moved(browser, stack, tmp_path):
    path, feed = datasets.data_path("formats/renishaw/6x6.wdf"), free_endpoint()
    spectra = read_spectra(path)
    tables = {"feed": {"connect": feed}, "control": ANY_PORT, "component": {"exposure_s": 60}}
    live = stack.enter_context(rig(tmp_path, {"mean": spectra.counts}, axis=spectra.axis, **tables))
    _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
    page = stack.enter_context(open_page(browser, address))
    assert run("replay", path, "--bind", feed).returncode == 0
    live.subscriber.until("scan", state="ended")
    expect_state(page, re.compile("complete", re.IGNORECASE), frames=36)
    by_position = np.lexsort((spectra.x.round(2), spectra.y.round(2)))
    published = live.subscriber.column("concentration", "mean")[by_position]
    assert len(np.unique(published)) == 36
    np.testing.assert_array_equal(held(page, "mean"), np.float32(published).reshape(6, 6))
