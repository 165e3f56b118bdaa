"""`ramand compare`"""

from pathlib import Path

import click

from ramand.cli import options


@click.command()
@click.argument("config", type=options.PATH)
@click.option(
    "--mixtures",
    type=(options.PATH, options.PATH),
    metavar="SPECTRA TABLE",
    help="Compare on mixtures of known concentrations, and train models on them too.",
)
@options.exposure
@options.plot
def compare(
    config: Path, mixtures: tuple[Path, Path] | None, exposure_s: float | None, plot: Path | None
) -> None:
    """Measure each method on your own spectra.

    It gives errors, detection limits and speed. By default, each analyte is added in halving
    amounts to held-out spectra of the background.
    """
    from ramand.cli.comparing import compare_by_dilution, compare_on_mixtures
    from ramand.cli.logs import log_as_notes
    from ramand.compiled import announcing_compilation
    from ramand.plotting import require_plottable

    log_as_notes()
    if plot is not None:
        require_plottable(plot)
    with announcing_compilation():
        if mixtures is None:
            compare_by_dilution(config, plot)
        else:
            compare_on_mixtures(config, *mixtures, exposure_s, plot)
