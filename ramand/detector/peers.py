"""Correcting spectra, and the raw files that they are compared with, alike."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.polynomial.polynomial import polyval

from ramand.base.arrays import Floats
from ramand.spectra.axis import descends, is_pixel_numbers
from ramand.spectra.linearity import CORRECTED, Linearity, keys_of
from ramand.spectra.types import Spectra, linearity_of

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Peer:
    """A file of raw spectra from the detector."""

    name: str
    axis: Floats
    stated: Linearity
    dark_counts: float | None = None
    """If it is a dark, how far its warmer pixels stand above the rest."""
    is_trained: bool = False
    """A model, which cannot be corrected afterwards."""

    def suffers_from(self, linearity: Linearity) -> bool:
        """Whether it matters that other spectra are corrected so, and it is not."""
        if self.dark_counts is None:
            return bool(linearity.nonlinearity or linearity.dark_pixels)
        error = self.dark_counts * abs(polyval(self.dark_counts, linearity.nonlinearity or 1) - 1)
        return bool(error > np.sqrt(self.dark_counts))


def peer_of(name: str, spectra: Spectra, is_dark: bool = False) -> tuple[Peer, ...]:
    """None for spectra that are not raw."""
    if (stated := linearity_of(spectra)) == CORRECTED:
        return ()
    dark_counts = None
    if is_dark and len(counts := spectra.counts[np.isfinite(spectra.counts)]):
        dark_counts = float(np.ptp(np.percentile(counts, [0.1, 99])))
    return (Peer(name, spectra.axis, stated or Linearity(), dark_counts),)


@dataclass(frozen=True, eq=False)
class Peers:
    """They are corrected once, before any frame has said what it states."""

    files: tuple[Peer, ...] = ()
    said: set[str] = field(default_factory=set)

    def settle(self, configured: Linearity, stated: Linearity | None, axis: Floats) -> Linearity:
        """What to correct spectra for. What no peer was corrected for, they are not either."""
        if stated == CORRECTED:
            return CORRECTED
        own, files = configured.over(stated), self._like(axis)
        lender = next((each for each in files if keys_of(each.stated) or each.is_trained), None)
        if lender is not None:
            own = self._lent(own, lender, axis)
        known = lender.stated if lender else Linearity()
        if lender and lender.is_trained and keys_of(untrained := _beyond(configured, known)):
            self._say("untrained", "the model was trained without this. Train it with", untrained)
        extra = _beyond(own, configured.over(known))
        if (left := next((each for each in files if each.suffers_from(extra)), None)) is None:
            return own
        self._say(
            "withheld",
            f"the detector states {extra}, but {left.name} does not, so to keep them alike "
            "that is not corrected. If both are of this detector's raw counts, "
            + ("train the model again, with a config that has" if left.is_trained else "give"),
            extra,
        )
        return _beyond(own, extra)

    def _like(self, axis: Floats) -> Sequence[Peer]:
        """A model decides alone, by its part for this instrument."""
        if not (trained := [each for each in self.files if each.is_trained]):
            return self.files
        alike = [each for each in trained if len(each.axis) == len(axis)] or trained[:1]
        nearest = min(alike, key=lambda each: abs(each.axis.mean() - axis.mean()))
        if nearest.stated != CORRECTED:
            return [nearest]
        return [each for each in self.files if not each.is_trained]

    def _lent(self, own: Linearity, lender: Peer, axis: Floats) -> Linearity:
        if (filled := own.over(_on_axis(lender, axis))) != own:
            self._say(
                "lent",
                "spectra that do not state the detector's nonlinearity or dark pixels are "
                f"corrected like {lender.name}. To confirm that, give",
                lender.stated,
            )
        return filled

    def _say(self, topic: str, message: str, linearity: Linearity) -> None:
        if topic not in self.said:
            self.said.add(topic)
            lines = (f"{key} = {values}" for key, values in keys_of(linearity).items())
            log.warning("%s\n[detector]\n%s", message, "\n".join(lines))


def _beyond(linearity: Linearity, other: Linearity) -> Linearity:
    """The keys that `other` lacks."""
    return Linearity(
        None if other.nonlinearity else linearity.nonlinearity,
        None if other.dark_pixels else linearity.dark_pixels,
    )


def _on_axis(lender: Peer, axis: Floats) -> Linearity:
    """Pixels are counted in the order of a file, which may be cropped or reversed."""
    if len(axis) != len(lender.axis) or not (dark := lender.stated.dark_pixels):
        return replace(lender.stated, dark_pixels=None)
    if descends(lender.axis) == descends(axis) or any(map(is_pixel_numbers, (axis, lender.axis))):
        return lender.stated
    return replace(lender.stated, dark_pixels=tuple(len(axis) - 1 - each for each in dark[::-1]))
