"""Whether what is on the screen is current."""

from typing import Literal, NamedTuple

from ramand.dashboard.board import Board

# Longer than the second between status messages, and leaves time to reach the screen within two.
QUIET_S = 1.6


class Health(NamedTuple):
    state: Literal["waiting", "live", "complete", "stale"]
    detail: str = ""


def is_silent(board: Board, now_s: float) -> bool:
    """Whether a request to the daemon would only time out."""
    heard_s = board.last_heard_s
    return heard_s is None or now_s - heard_s > QUIET_S or board.status.get("state") == "stopped"


def health_of(board: Board, now_s: float) -> Health:
    status, scan = board.status, board.scan
    if not board.is_live:
        is_read = scan is not None and not scan.is_open
        return Health("complete") if is_read else Health("waiting", "Reading the file")
    if board.last_heard_s is None:
        return Health("waiting", "Waiting for the daemon")
    if status.get("state") == "stopped":
        return Health("stale", "The daemon has stopped")
    if (quiet_s := now_s - board.last_heard_s) > QUIET_S:
        return Health("stale", f"Nothing from the daemon for {quiet_s:.0f} s")
    if scan is None:
        awaited = "a scan" if status.get("feed_connected") else "the instrument"
        return Health("waiting", f"Waiting for {awaited}")
    if scan.state == "ended":
        return Health("complete")
    if not scan.is_open:
        return Health("stale", f"The scan was {scan.state} before its end")
    if scan.last_result_s is None:
        return Health("waiting", "Waiting for the first result")
    # The feed is not quiet until the next exposure is over.
    if (quiet_s := now_s - scan.last_result_s) > QUIET_S + (status.get("exposure_s") or 0):
        cause = "" if status.get("feed_connected") else ": the instrument is disconnected"
        return Health("stale", f"No results for {quiet_s:.0f} s{cause}")
    return Health("live")
