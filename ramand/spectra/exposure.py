"""One account of how a spectrum's counts came from the detector's readouts.

Counts over `exposure_s` is always counts a second. So for N readouts of t seconds:

| The counts are | `exposure_s` | `scale` |
|---|---|---|
| summed | N t | 1 |
| averaged | t | 1 / N |
| per_second | 1 | 1 / (N t) |
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.base.errors import InputError

Combination = Literal["summed", "averaged", "per_second"]
COMBINATIONS = get_args(Combination)
MAX_ACCUMULATIONS = 1 << 20


@dataclass(frozen=True, eq=False)
class Readouts:
    """Each spectrum is `scale` times the sum of `count` readouts. Both are (n,)."""

    count: Floats
    scale: Floats

    def __getitem__(self, rows: slice | Indices | Mask) -> "Readouts":
        return Readouts(self.count[rows], self.scale[rows])

    @classmethod
    def summing(cls, count: float | Floats, spectra: int) -> "Readouts":
        return cls(np.broadcast_to(count, spectra).astype(np.float64), np.ones(spectra))

    @classmethod
    def joined(cls, parts: Iterable[tuple["Readouts | None", int]]) -> "Readouts | None":
        """From those of several runs of spectra, each with its length."""
        whole = [each or cls.summing(1, spectra) for each, spectra in parts]
        count = np.concatenate([each.count for each in whole])
        scale = np.concatenate([each.scale for each in whole])
        return None if (count == 1).all() and (scale == 1).all() else cls(count, scale)

    def runs(self) -> Iterator[tuple[slice, int]]:
        """The stretches of spectra that have one number of readouts, with that number."""
        borders = [0, *(np.flatnonzero(np.diff(self.count)) + 1).tolist(), len(self.count)]
        for first, stop in pairwise(borders):
            yield slice(first, stop), int(self.count[first:stop].max(initial=1))

    @property
    def combination(self) -> Combination:
        if (self.scale == 1).all():
            return "summed"
        return "averaged" if np.allclose(self.scale * self.count, 1) else "per_second"


def exposures(seconds: float | Floats | None, count: int) -> Floats | None:
    """One for each spectrum. Vendors write 0 for an exposure that they do not know."""
    if seconds is None or not np.all(np.isfinite(seconds) & (np.asarray(seconds) > 0)):
        return None
    return np.broadcast_to(seconds, count).astype(np.float64)


def account(
    spectra: int, each_s: float | Floats | None, accumulations: float | Floats, counts: Combination
) -> tuple[Floats | None, Readouts | None]:
    """`exposure_s` and `readouts`, from the length and the number of the readouts."""
    each = exposures(each_s, spectra)
    # Vendors write 0 for a single readout, too.
    number = (
        np.broadcast_to(np.fmax(accumulations, 1), spectra)
        .clip(max=MAX_ACCUMULATIONS)
        .astype(np.float64)
    )
    if counts == "per_second":
        return np.ones(spectra), None if each is None else Readouts(number, 1 / (number * each))
    if (number == 1).all():
        return each, None
    if counts == "averaged":
        return each, Readouts(number, 1 / number)
    return None if each is None else each * number, Readouts.summing(number, spectra)


def summed_as_stated(accumulations: Floats | None) -> Readouts | None:
    if accumulations is None or (accumulations == 1).all():
        return None
    is_sound = (accumulations >= 1) & (accumulations <= MAX_ACCUMULATIONS)
    if not (is_sound & (accumulations == accumulations.round())).all():
        raise InputError("accumulations must be a whole number from 1, or one for each spectrum.")
    return Readouts.summing(accumulations, len(accumulations))
