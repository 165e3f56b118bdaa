"""A daemon that is suspended, a sender whose clock steps, and a flood of large images."""

import signal
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import zmq

from ramand.protocol.feed import MAX_MESSAGE_BYTES
from tests.support.configs import banded_spectra, named
from tests.support.feeds import adzmq
from tests.support.processes import frame, message, rig
from tools.faults.station import paced

_SHAPES = 1000 * banded_spectra(2, pixels=1024)
_COUNTS = _SHAPES[0].round().astype("<u2")
_ALERT = [{"name": "high", "watch": "c0", "above": 0.1}]


def suspend(seconds=15.0, timeout_s=10.0, times=1):
    """Frames go on coming at 50 a second. The scan and its alert must not notice."""
    with (
        tempfile.TemporaryDirectory() as folder,
        rig(folder, named(_SHAPES), feed={"scan_timeout_s": timeout_s}, alert=_ALERT) as live,
    ):
        sent = 0

        def send_for(duration_s):
            nonlocal sent
            for due in paced(50, duration_s):
                live.feed.send(*(frame(sent + k, _COUNTS, exposure_s=0.02) for k in range(due)))
                sent += due

        send_for(0.2)
        for _ in range(times):
            live.daemon.process.send_signal(signal.SIGSTOP)
            send_for(seconds)
            live.daemon.process.send_signal(signal.SIGCONT)
            send_for(0.2)
        live.feed.send(message("end", scan="s", frames=sent))
        account = live.subscriber.until("scan", state="ended")["account"]
    heard = live.subscriber.heard
    assert [body["state"] for body in heard["scan"]] == ["joined", "ended"], heard["scan"]
    assert [body["state"] for body in heard["alert"]] == ["raised", "cleared"], heard["alert"]
    assert account["analysed"] == sent, account
    return account, {"seconds suspended": times * seconds}


def step_clock(steps_s=(-60, -3600, 60), frames=30):
    """Between scans of one name, with no `start`; and back again in the middle of each."""
    total, offset_s = Counter(), 0
    with tempfile.TemporaryDirectory() as folder, rig(folder, named(_SHAPES)) as live:
        for step_s in (0, *steps_s):
            offset_s += step_s
            for seq in range(frames):
                stamp = time.time() + offset_s - 5 * (seq > frames // 2)
                live.feed.send(frame(seq, _COUNTS, time=stamp))
            live.feed.send(message("end", scan="s", frames=frames))
        live.feed.send(message("start", scan="last"))
        live.subscriber.until("scan", scan="last")
    for body in live.subscriber.heard["scan"]:
        total.update(body["account"] if body["state"] == "ended" else {})
    assert total["sent"] == total["analysed"] == frames * (1 + len(steps_s)), total
    return total, {"scans": 1 + len(steps_s)}


def flood(images=6000, is_pushed=False, spectra_before=0):
    """ADZMQ images of 256 by 1024, as fast as they can be sent, with some over the size limit.

    `spectra_before` are sent first, as a scan of their own, so that the images meet a deep queue.
    """
    feed = {"format": "adzmq", "exposure_s": 1e-3, "scan_timeout_s": 600, "max_lag_s": 600}
    feed |= {"bind": "tcp://127.0.0.1:*"} if is_pushed else {}
    image, huge = np.tile(_COUNTS, (256, 1)), bytes(MAX_MESSAGE_BYTES + 1)
    data, oversize = image.tobytes(), range(images // 2, images, images // 4)
    with (
        tempfile.TemporaryDirectory() as folder,
        rig(folder, named(_SHAPES), feed=feed, detector={"rows": [0, 255]}) as live,
    ):
        plugin = live.context.socket(zmq.PUSH) if is_pushed else live.feed.socket
        if is_pushed:
            plugin.sndhwm = 0
            plugin.connect(live.daemon.ready["feed"])
        for number in range(spectra_before):
            plugin.send_multipart(adzmq(number, _COUNTS))
        before_mib = _peak_mib(live)
        for number in (*range(images), 0):  # the counter is set back, which ends the scan
            header = adzmq(number, image[:0], shape=image.shape)[0]
            plugin.send_multipart([header, huge if number in oversize else data], copy=False)
            if number in oversize and not is_pushed:  # a PUB would drop what is sent meanwhile
                live.feed.await_subscriber()
        if spectra_before:
            live.subscriber.until("scan", state="ended")
        account = live.subscriber.until("scan", state="ended")["account"]
        counters, grown_mib = (
            live.subscriber.until("status")["counters"],
            _peak_mib(live) - before_mib,
        )
    assert account["sent"] == images, account
    assert account["lost"] == len(oversize), account
    assert counters["malformed"] == (0 if is_pushed else len(oversize)), counters
    return account, {"most megabytes of growth": grown_mib}


def _peak_mib(live):
    lines = Path(f"/proc/{live.daemon.process.pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmHWM")) / 1024
