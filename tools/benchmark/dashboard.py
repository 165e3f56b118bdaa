"""From the feed to a map in headless Chromium, every process on this machine."""

import tempfile
import time
from contextlib import ExitStack

import numpy as np
import psutil

from tests.support.browser import chromium, endpoints, open_page, running_dashboard
from tests.support.processes import ANY_PORT, frame, message, rig
from tools import workloads
from tools.report import table

_SIDE, _RATE_HZ, _BURST = 500, 5000, 25

# An update is on the screen once the animation frame after it has been rendered.
_WATCH = """() => {
    window.shown = [];
    addEventListener("drawn", ({ detail: { oldest_s: sent } }) => {
        if (!sent) return;
        const note = () => shown.push([Date.now() / 1000, sent]);
        requestAnimationFrame(() => setTimeout(note));
    });
}"""


def dashboard():
    """A 500 x 500 scan of 6 components at 5,000 frames a second. Behind is from a frame's sending
    to its rendering, for the oldest frame of each update."""
    with chromium() as browser:
        columns = {"Watched": _scan(browser, False), "Frozen tab": _scan(browser, True)}
    rows = [[key, *(column[key] for column in columns.values())] for key in columns["Watched"]]
    table(["", *columns], rows)


def _scan(browser, is_frozen):
    references, frames = workloads.mixtures(6)
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        tables = {"detector": workloads.DETECTOR, "control": ANY_PORT}
        live = stack.enter_context(rig(folder, references, **tables))
        live.subscriber.socket.close()
        process, address = stack.enter_context(running_dashboard(*endpoints(live.daemon)))
        page = stack.enter_context(open_page(browser, address))
        live.feed.send(frame(0, frames[0], "warm-up"), message("end", scan="warm-up", frames=1))
        page.locator("#health", has_text="complete").wait_for()
        page.locator("#strip .trace").first.wait_for(state="attached")
        page.evaluate(_WATCH)
        debugger = page.context.new_cdp_session(page)
        if is_frozen:
            debugger.send("Debugger.enable")
            debugger.send("Debugger.pause")
        daemon, server = psutil.Process(live.daemon.process.pid), psutil.Process(process.pid)
        before_mb = server.memory_info().rss / 1e6
        daemon.cpu_percent(), server.cpu_percent()
        elapsed_s = _send(live.feed, frames)
        loads = daemon.cpu_percent(), server.cpu_percent()
        after_mb = server.memory_info().rss / 1e6
        if is_frozen:
            debugger.send("Debugger.resume")
        page.locator("body[data-health=complete] #scan-name", has_text="map").wait_for()
        page.locator("#health", has_text="complete").wait_for()
        at, sent = np.transpose(page.evaluate("shown"))
        behind_ms = np.percentile(1e3 * (at - sent), [50, 99, 100])
        drawing = {"Updates/s": len(at) / elapsed_s}
        for name, value in zip(("median", "p99", "most"), behind_ms, strict=True):
            drawing[f"Behind, {name} (ms)"] = value
        debugger.send("HeapProfiler.collectGarbage")
        heap = debugger.send("Runtime.getHeapUsage")
        return {
            "Frames/s": _SIDE**2 / elapsed_s,
            "Analysed": live.ask("status")[1]["scans"][-1]["account"]["analysed"],
            "In the page at the end": page.inner_text("#frames"),
            **(dict.fromkeys(drawing, "") if is_frozen else drawing),
            "Daemon (% of a core)": loads[0],
            "Dashboard (% of a core)": loads[1],
            "Dashboard before (MB)": before_mb,
            "Dashboard after (MB)": after_mb,
            "Page's heap and arrays (MB)": (heap["usedSize"] + heap["backingStorageSize"]) / 1e6,
        }


def _send(feed, frames):
    geometry = {"kind": "raster", "width": _SIDE, "height": _SIDE, "snake": True}
    feed.send(message("start", scan="map", geometry=geometry))
    began = time.monotonic()
    for first in range(0, _SIDE**2, _BURST):
        time.sleep(max(began + first / _RATE_HZ - time.monotonic(), 0))
        burst = range(first, first + _BURST)
        feed.send(*(frame(seq, frames[seq % len(frames)], "map") for seq in burst))
    feed.send(message("end", scan="map", frames=_SIDE**2))
    return time.monotonic() - began
