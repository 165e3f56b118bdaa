"""How much of a scan is flagged, with examples of its poor fits."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ramand.base.arrays import Flags
from ramand.base.flags import ADVICE, Flag
from ramand.pipeline.assembly import Setup
from ramand.pipeline.core import Pipeline
from ramand.spectra.types import Raw
from ramand.workbench.flagged.causes import causes

# From this share up, a flag is more than bad luck.
_COMMON = 0.05
_MOST_EXAMPLES = 48


class Tally:
    def __init__(self) -> None:
        self.count = 0
        self._flagged: Counter[Flag] = Counter()
        self._examples: list[Raw] = []
        self._stride, self._poor = 1, 0

    def add(self, flags: Flags, spectra: Raw) -> None:
        self.count += len(flags)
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
            yield f"No flags on {self.count:,} {'spectrum' if self.count == 1 else 'spectra'}."
        for flag, count in self._flagged.items():
            if not count:
                continue
            share = count / self.count
            percent = f"{share:.0%}" if share >= 0.01 else "under 1%"
            line = f"Flagged {flag.name}: {count:,} of {self.count:,} ({percent})."
            yield f"{line} {ADVICE[flag]}" if share >= _COMMON and flag in ADVICE else line
            if (
                flag is Flag.POOR_FIT
                and share >= _COMMON
                and setup.references
                and not setup.searches
            ):
                poor = Raw.joined(self._examples)
                yield from (f"  {cause}" for cause in causes(setup, pipeline, poor))
