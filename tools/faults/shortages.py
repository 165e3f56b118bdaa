"""Too little disk, and too little time."""

import resource
import time

from tools.faults.station import paced, station

MAX_LAG_S = 1.0
_ROOM_BYTES = 1 << 20
# A library this large makes the solver, not the sender or the socket, the bottleneck.
_COMPONENTS = 200
_CALIBRATION_FRAMES = 64


def fill_disk(frames=2000):
    """A limit on the size of files fails writes as a full disk does, and needs no privileges."""
    with station() as live:
        process = live.daemon.process.pid
        live.start("a")
        live.send_and_wait("a", frames)
        live.subscriber.until("status", lambda status: status["recording"]["stored"])
        limits = resource.prlimit(process, resource.RLIMIT_FSIZE)
        resource.prlimit(process, resource.RLIMIT_FSIZE, (_ROOM_BYTES, limits[1]))
        live.send("a", frames)
        live.subscriber.until("alert", kind="recording", state="raised")
        live.send("a", frames)
        total = live.finish("a")
        live.start("b")
        live.send("b", frames)
        total.update(live.finish("b"))
        assert total["shed"] == total["lost"] == 0, total
        failing = live.subscriber.until("status")["recording"]
        assert failing["trouble"], failing
        resource.prlimit(process, resource.RLIMIT_FSIZE, limits)
        live.subscriber.until("alert", kind="recording", state="cleared")
        live.stop()
        live.check_recorded()
    return total, {"frames stored late": total["analysed"] - failing["stored"]}


def overload(seconds=10.0, factor=10, max_lag_s=MAX_LAG_S):
    with station(_COMPONENTS, max_lag_s) as live:
        capacity_hz = _capacity_hz(live)
        live.start("s")
        began, newest, oldest_s, answered = time.time(), time.time(), 0.0, 0
        for due in paced(factor * capacity_hz, seconds):
            live.send("s", due)
            oldest_s = max(oldest_s, time.time() - newest)
            for topic, body in live.listen():
                if topic == "results":
                    newest, answered = body["time"][-1], answered + len(body["seq"])
        rate_hz = live.sent["s"] / (time.time() - began)
        total = live.finish("s")
        assert total["shed"] > 0, total
        assert total["lost"] == 0, total
        live.stop()
        live.check_recorded()
    return total, {
        "frames/s it can solve": capacity_hz,
        "frames/s sent": rate_hz,
        "frames/s solved meanwhile": answered / seconds,
        "most seconds the readout lagged": oldest_s,
    }


def _capacity_hz(live):
    """The best of a few bursts, each small enough to be solved whole."""
    rates = []
    for number in range(5):
        began = time.monotonic()
        live.send(f"burst {number}", _CALIBRATION_FRAMES)
        rates.append(live.finish(f"burst {number}")["analysed"] / (time.monotonic() - began))
    return max(rates)
