"""`ramand demo`"""

import click

from ramand.cli import options


@click.command()
@options.scene
@options.dashboard_port
@click.option("--headless", is_flag=True, help="Open no browser and show no live readout.")
@options.frames
@options.seed
@click.option(
    "--rate-hz",
    type=click.FloatRange(min=0),
    help="Frames a second; 0 for no limit.  [default: 400, or 2000 if it ends by itself]",
)
def demo(
    scene: str, port: int, headless: bool, frames: int | None, seed: int, rate_hz: float | None
) -> None:
    """Watch a simulated scan being unmixed.

    It runs the simulator, the daemon and the dashboard, and prints estimates beside the truth.
    With --headless and --frames it ends after one scan; otherwise it scans until Ctrl-C.
    """
    from ramand.workbench.demo.processes import demonstrate

    demonstrate(scene, port, headless, frames, seed, rate_hz)
