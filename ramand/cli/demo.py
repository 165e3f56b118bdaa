"""`ramand demo`"""

import click

from ramand.cli import options


@click.command()
@options.scene
@options.frames
@options.seed
@options.rate
@click.option("--headless", is_flag=True, help="No live readout: scan once, and print the results.")
def demo(scene: str, frames: int | None, seed: int, rate_hz: float, headless: bool) -> None:
    """Watch a simulated scan being unmixed, then see the estimates beside the truth."""
    from ramand.cli.demonstration import demonstrate

    demonstrate(scene, frames, seed, rate_hz, headless)
