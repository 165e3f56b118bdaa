"""What a config can ask for beside the fit. docs/developing.md shows how to add to it."""

from collections.abc import Callable

from ramand.pipeline.config.schema import Config
from ramand.unmix.bands import Band, Bands
from ramand.unmix.interface import Measurement


def _bands(config: Config) -> Measurement:
    return Bands([Band(each.name, *sorted(each.range_cm1 or ())) for each in config.band])


# Bands are first, since they follow the components in a result.
MEASUREMENTS: list[Callable[[Config], Measurement]] = [_bands]


def measurements_of(config: Config) -> tuple[Measurement, ...]:
    return tuple(each for make in MEASUREMENTS if (each := make(config)).outputs)
