"""The fault tool's scenarios, shortened. Each audits the accounts and the recordings itself."""

import sys

import pytest

if sys.platform != "linux":
    pytest.skip("limiting another process needs Linux", allow_module_level=True)

from tools.faults import files, kills, peers, restarts, shortages


def test_recordings_hold_what_was_reported_after_kills():
    account, figures = kills.kill_repeatedly(2, longest_life_s=1.2)
    assert account["sent"] > 0
    assert figures["kills"] == 2


@pytest.mark.parametrize("restart", [restarts.restart_feed, restarts.restart_daemon])
def test_a_restart_in_mid_scan_overwrites_nothing(restart):
    _, figures = restart(frames=200)
    assert figures["recordings"] == 2


def test_an_oversize_message_costs_the_frames_sent_until_the_daemon_is_back():
    account, _ = peers.send_oversize(frames=100)
    assert account["lost"] == 1 + 100


def test_a_stalled_subscriber_holds_up_neither_others_nor_a_stop():
    account, _ = peers.stall_subscribers()
    assert account["analysed"] + account["rejected"] == account["sent"]


def test_a_full_disk_raises_an_alert_and_the_recording_catches_up():
    _, figures = shortages.fill_disk(frames=1000)
    assert figures["frames stored late"] > 1000


def test_files_displaced_while_frames_flow_lose_none():
    account, figures = files.displace_files(rounds=1, seconds=0.2)
    assert figures["stored"] == account["analysed"] > 0


def test_readers_at_the_end_of_a_scan_leave_one_file_each():
    account, _ = files.hold_open(frames=200)
    assert account["sent"] == 800


def test_frames_shed_under_overload_are_named_and_recorded():
    account, _ = shortages.overload(seconds=1.5, max_lag_s=0.3)
    assert account["shed"] > 0
