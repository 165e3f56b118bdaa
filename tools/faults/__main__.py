import click

from tools.faults import peers, restarts, shortages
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
    """50 kill -9s at seeded random moments, at 2,000 frames a second."""
    _show(kill_repeatedly(50), {"most seconds behind": 1})


def feed():
    """The feed restarts twice in mid-scan."""
    _show(restarts.restart_feed())


def daemon():
    """The daemon restarts in mid-scan."""
    _show(restarts.restart_daemon())


def oversize():
    """A message over the size limit, among good ones."""
    _show(peers.send_oversize(), {"seconds to reconnect": 1})


def stall():
    """Subscribers stop reading, and the daemon is stopped meanwhile."""
    _show(peers.stall_subscribers(), {"seconds to stop": 5})


def disk():
    """The disk fills in mid-scan, and is freed after the next scan."""
    _show(shortages.fill_disk())


def overload():
    """Ten times what the solver can do, for 10 s."""
    _show(shortages.overload(), {"most seconds the readout lagged": shortages.MAX_LAG_S + 1})


command(
    "Do harm to a running daemon, and check its accounts and recordings against what was sent.",
    [kills, feed, daemon, oversize, stall, disk, overload],
)()
