import logging

import click

from tools.faults import feeds, files, peers, restarts, shortages
from tools.faults.kills import kill_repeatedly
from tools.faults.station import FATES
from tools.report import command, table


def _show(outcome, bounds=None):
    """Bounds on times are checked here and not in the scenarios, which the tests also run."""
    account, figures = outcome
    figures = {key: account[key] for key in ("sent", *FATES)} | figures
    table([key.capitalize() for key in figures], [figures.values()])
    for key, most in (bounds or {}).items():
        if figures[key] > most:
            raise click.ClickException(f"{key}: {figures[key]:.2f} is over {most:g}")


def kills():
    """200 kill -9s at seeded random moments, at 2,000 frames a second."""
    _show(kill_repeatedly(200), {"most seconds behind": 1})


def feed():
    """The feed restarts twice in mid-scan."""
    _show(restarts.restart_feed())


def daemon():
    """The daemon restarts in mid-scan."""
    _show(restarts.restart_daemon())


def oversize():
    """A message over the size limit, among good ones."""
    _show(peers.send_oversize())


def stall():
    """Subscribers stop reading, and the daemon is stopped meanwhile."""
    _show(peers.stall_subscribers(), {"seconds to stop": 5})


def disk():
    """The disk fills in mid-scan, and is freed after the next scan."""
    _show(shortages.fill_disk())


def displace():
    """A recording or its folder is deleted, renamed or replaced in mid-scan."""
    _show(files.displace_files())


def readers():
    """A reader holds a recording open past the end of its scan, and past the daemon's."""
    _show(files.hold_open(), {"seconds to stop": 5})


def damage():
    """Each sector of a recording is zeroed, garbled and cut at, and 1,000 bits are flipped."""
    _show(files.damage_recording())


def overload():
    """Ten times what the solver can do, for 10 s."""
    _show(shortages.overload(), {"most seconds the readout lagged": shortages.MAX_LAG_S + 1})


def suspend():
    """The daemon is suspended for 15 s while frames come."""
    _show(feeds.suspend())


def clock():
    """The sender's clock steps, within scans and between them."""
    _show(feeds.step_clock())


def flood():
    """3 GB of images as fast as they go, some oversize: published, pushed, and after spectra."""
    for is_pushed in (False, True):
        _show(feeds.flood(is_pushed=is_pushed), {"most megabytes of growth": 256})
    _show(feeds.flood(spectra_before=10_000))


logging.getLogger("ramand").setLevel(logging.ERROR)  # or each harmed file would be noted
command(
    "Do harm to a running daemon, and check its accounts and recordings against what was sent.",
    [
        *(kills, feed, daemon, oversize, stall, disk, displace, readers, damage, overload),
        *(suspend, clock, flood),
    ],
)()
