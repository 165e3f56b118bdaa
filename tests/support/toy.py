"""`ramand`, with a toy measurement: how bright a spectrum is, as a number and as a word."""

import numpy as np

from ramand.base.outputs import Output, Readings
from ramand.pipeline.assembly.measurements import MEASUREMENTS


class Brightness:
    ranges_cm1 = ()
    outputs = (
        Output("glow", "toy", unit="counts"),
        Output("mood", "toy", type="word", has_error=False, words=("dim", "=bright")),
    )

    def __init__(self, config):
        """It would look for its own table here, and without one have no outputs."""

    def on_axis(self, axis, usable, settings):
        def measure(frames):
            glow = frames.signal[:, usable].mean(axis=1)
            value = np.c_[glow, glow > 500]
            stderr = np.c_[np.ones_like(glow), np.nan * glow]
            return Readings(value, stderr, np.isfinite(value), np.nan * value), frames.flags

        return measure


if __name__ == "__main__":
    from ramand.cli import main

    MEASUREMENTS.append(Brightness)
    main(prog_name="ramand")
