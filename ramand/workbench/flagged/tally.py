"""How much of a scan is flagged, with examples of its poor fits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ramand.base.arrays import Flags
from ramand.base.flags import Flag
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.spectra.types import Raw
from ramand.workbench.flagged.causes import causes

# From this share up, a flag is more than bad luck.
_COMMON = 0.05
_MOST_EXAMPLES = 48

_ADVICE = {
    Flag.MASKED: "If the same pixels are always lost, list them in [detector] bad_pixels.",
    Flag.SATURATED: "Shorten the exposure, or lower the laser's power.",
    Flag.NOT_CONVERGED: "Raise [analysis] max_iterations, or remove references that are alike.",
    Flag.NO_DATA: "They are constant, or nearly all saturated or missing.",
    Flag.DARK_MISMATCH: "Give [detector] a bias, or a dark of this exposure.",
    Flag.UNKNOWN: "`ramand analyze --save-unknown FOLDER` saves what the library lacks.",
    Flag.UNLIKE_TRAINING: "Train the model on spectra like these too.",
}


class Tally:
    def __init__(self) -> None:
        self._total = 0
        self._flagged: Counter[Flag] = Counter()
        self._examples: list[Raw] = []
        self._stride, self._poor = 1, 0

    def add(self, flags: Flags, spectra: Raw) -> None:
        self._total += len(flags)
        for flag in Flag:
            self._flagged[flag] += int(np.count_nonzero(flags & flag))
        if self._examples and spectra.counts.shape[1:] != self._examples[0].counts.shape[1:]:
            return
        # The examples are spread evenly over a scan whose length is not known.
        for row in np.flatnonzero(flags & Flag.POOR_FIT).tolist():
            if self._poor % self._stride == 0:
                self._examples.append(spectra.row(row))
            self._poor += 1
            if len(self._examples) == _MOST_EXAMPLES:
                self._examples, self._stride = self._examples[::2], 2 * self._stride

    def lines(self, setup: Setup, pipeline: Pipeline) -> Iterator[str]:
        if not any(self._flagged.values()):
            yield f"No flags on {self._total:,} {'spectrum' if self._total == 1 else 'spectra'}."
        for flag, count in self._flagged.items():
            if not count:
                continue
            share = count / self._total
            percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
            line = f"Flagged {flag.name}: {count:,} of {self._total:,} ({percent})."
            yield f"{line} {_ADVICE[flag]}" if share >= _COMMON and flag in _ADVICE else line
            if (
                flag is Flag.POOR_FIT
                and share >= _COMMON
                and setup.references
                and not setup.searches
            ):
                poor = Raw.joined(self._examples)
                yield from (f"  {cause}" for cause in causes(setup, pipeline, poor))
