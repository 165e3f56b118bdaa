"""The daemon over TCP on loopback."""

import tempfile
import time

import psutil

from tests.support.processes import frame, message, rig
from tools.benchmark import workloads
from tools.report import table

_SOAK_RATE_HZ, _SOAK_S, _WARM_UP_S = 5000, 60, 10


def soak():
    """5,000 frames a second for a minute, 6 components."""
    references, frames = workloads.mixtures(6)
    with (
        tempfile.TemporaryDirectory() as folder,
        rig(folder, references, detector=workloads.DETECTOR) as live,
    ):
        daemon, memory_mb = psutil.Process(live.daemon.process.pid), {}
        began, answered = time.monotonic(), 0
        for seq in range(_SOAK_RATE_HZ * _SOAK_S):
            time.sleep(max(began + seq / _SOAK_RATE_HZ - time.monotonic(), 0))
            live.feed.send(frame(seq, frames[seq % len(frames)]))
            while seq % 50 == 0 and live.subscriber.socket.poll(0):
                answered += len(live.subscriber.next()[1].get("seq", []))
            if seq % _SOAK_RATE_HZ == 0:
                memory_mb[seq // _SOAK_RATE_HZ] = daemon.memory_info().rss / 1e6
        sent = seq + 1
        live.feed.send(message("end", scan="s", frames=sent))
        live.subscriber.until("scan", state="ended")
        answered += sum(len(body["seq"]) for body in live.subscriber.heard["results"])
        rate_hz = sent / (time.monotonic() - began)
    table(
        ["Frames/s", "Sent", "Answered", f"MB at {_WARM_UP_S} s", "MB at the end"],
        [[rate_hz, sent, answered, memory_mb[_WARM_UP_S], memory_mb[_SOAK_S - 1]]],
    )
