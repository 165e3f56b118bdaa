import signal

from playwright.sync_api import expect

from tests.support.browser import endpoints, open_page, running_dashboard
from tests.support.configs import UNIT_GAIN, banded_spectra, named, shot_and_read_noise
from tests.support.processes import ANY_PORT, PATIENCE_S, frame, message, rig, run

SHAPES = 1000 * banded_spectra(3)
TABLES = {
    "detector": UNIT_GAIN,
    "ratio": [{"name": "r", "numerator": "c0", "denominator": "c1"}],
    "alert": [{"name": "lesion", "watch": "r", "above": 1.25}],
}


def test_the_daemon_the_page_and_the_export_say_that_an_alert_is_blind(
    stack, browser, tmp_path, rng
):
    wiring = {"control": ANY_PORT, "record": {"directory": "scans"}}
    wiring["feed"] = {"scan_timeout_s": PATIENCE_S}
    live = stack.enter_context(rig(tmp_path, named(SHAPES), **TABLES, **wiring))
    _, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
    page = stack.enter_context(open_page(browser, address))
    expect(page.locator("#scan-name")).to_have_text("Waiting for a scan")
    counts = shot_and_read_noise(([[0.2, 0.2, 1]] * 5 + [[0, 0, 1]] * 20) @ SHAPES, rng)
    live.feed.send(message("start", scan="s"), *map(frame, range(25), counts))
    alert = live.subscriber.until("alert")
    assert (alert["kind"], alert["alert"], alert["seq"]) == ("blind", "lesion", 20)
    expect(page.locator("#cautions")).to_contain_text("could not judge 20 of 25 frames")
    live.feed.send(message("end", scan="s", frames=25))
    assert live.subscriber.until("scan", state="ended")["unjudged"] == {"lesion": 20}
    live.daemon.stop(signal.SIGTERM)
    (recording,) = (tmp_path / "scans").glob("*.ramand")
    said = run("export", recording, "-o", tmp_path / "out.csv")
    assert "could not judge 20 of 25 frames" in said.stderr
