"""`kill -9` while short scans follow each other, so that it also hits files opening and closing."""

import random
import signal
import threading
import time
from collections import Counter
from pathlib import Path

from tools.faults.station import fingerprint, paced, station

_RATE_HZ = 2000
_SCAN_FRAMES = (20, 2000)
_QUIET_MS = 100


def kill_repeatedly(count, longest_life_s=2.5, seed=0):
    """The daemon that follows a kill sees the interrupted scans end, and accounts for them."""
    chance, total, kept, behind_s = random.Random(seed), Counter(), {}, 0.0
    lengths = {}
    with station() as live:
        for _ in range(count):
            sent_at, killed_at = _live_and_die(live, lengths, chance, longest_life_s)
            held = _inspect(live, kept)
            missing = [moment for key, moment in sent_at.items() if key not in held]
            behind_s = max(behind_s, killed_at - min(missing, default=killed_at))
            for closed in live.subscriber.heard["scan"]:
                if closed["state"] == "ended":
                    total.update(live.audit(closed))
                    del lengths[closed["scan"]]
            live.start_daemon()
        for scan in lengths:
            total.update(live.finish(scan))
        live.stop()
        assert total["sent"] == live.sent.total(), total
        assert all(fingerprint(path) == before for path, before in kept.items())
    return total, {"kills": count, "recordings": len(kept), "most seconds behind": behind_s}


def _live_and_die(live, lengths, chance, longest_life_s):
    """`lengths` has the scans not yet accounted for. Returns when each frame left, and the kill."""
    sent_at, killed_at = {}, []

    def kill():
        live.daemon.process.kill()
        killed_at.append(time.monotonic())

    scan = None
    for name, length in lengths.items():
        if live.sent[name] == length:
            live.end(name)
        else:
            scan = name
    killer = threading.Timer(chance.uniform(0, longest_life_s), kill)
    killer.start()
    # A generator of their own, so that the moments do not depend on how many scans fit in.
    length_chance = random.Random(chance.random())
    for due in paced(_RATE_HZ, longest_life_s):
        if killed_at:
            break
        if scan is None:
            scan = f"scan {len(live.sent)}"
            lengths[scan] = length_chance.randint(*_SCAN_FRAMES)
            live.start(scan)
        now = time.monotonic()
        good = live.send(scan, min(due, lengths[scan] - live.sent[scan]))
        sent_at |= {(scan, seq): now for seq in good}
        if live.sent[scan] == lengths[scan]:
            live.end(scan)
            scan = None
        live.prompt_status()  # so that the last claim before the kill is a recent one
    killer.join()
    assert live.daemon.stop(signal.SIGKILL) == -signal.SIGKILL, live.daemon.log[-5:]
    live.listen(_QUIET_MS)
    return sent_at, killed_at[0]


def _inspect(live, kept):
    """Open the dead daemon's recordings, and hold them to its claims. Returns their frames."""
    held, counts = set(), Counter()
    for path in live.recordings() - kept.keys():
        scan, numbers = live.read(path)
        losses = live.losses_without_log(path)
        assert not losses or "-wal" in losses, (path, losses)
        held |= {(scan, seq) for seq in numbers}
        counts[path], kept[path] = len(numbers), fingerprint(path)
    for status in live.subscriber.heard["status"]:
        assert status["recording"]["stored"] <= len(held), status
        for scan in status["scans"]:
            assert scan["stored"] <= counts[Path(scan["recording"])], scan
    return held
