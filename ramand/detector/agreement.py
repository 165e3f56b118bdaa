"""Finding the frames of a series that are unlike the rest: a lit dark, an afterglow, a flash."""

import logging
from typing import NamedTuple

import numpy as np

from ramand.base.arrays import Floats, Indices, Mask
from ramand.detector.repeats import average, robust_rms, without_rays

log = logging.getLogger(__name__)

# Few enough that faint light stands above the noise, and enough to show a band.
_BLOCKS = 128
_DIRECTIONS, _ROUNDS = 3, 4
_SIGMAS = 5.0
_FADING = 3.0
_MOST_LISTED = 8


class Unlike(NamedTuple):
    frames: Mask
    far: int
    """How many are nearly as far from the rest as the farthest. An afterglow has few."""

    def __str__(self) -> str:
        numbers = [str(row + 1) for row in np.flatnonzero(self.frames)]
        listed = ", ".join(numbers[:_MOST_LISTED]) + ", ..." * (len(numbers) > _MOST_LISTED)
        verb = "is" if len(numbers) == 1 else "are"
        return f"{len(numbers)} of {len(self.frames)} frames {verb} unlike the rest ({listed})"


def agreeing(frames: Floats, source: str) -> Floats:
    """The (n, pixels) frames that are alike, without cosmic rays. Warns of any others."""
    return without_rays(frames[alike(frames, source)])


def alike(frames: Floats, source: str) -> Mask:
    unlike = find_unlike(frames)
    if unlike.frames.any():
        log.warning("%s: %s, and left out", source, unlike)
    return ~unlike.frames


def find_unlike(frames: Floats, patience: float = 1.0) -> Unlike:
    """The frames' own scatter is the yardstick, so a wandering bias or a flickering lamp passes.

    Each direction in which they differ most is searched for outliers. One bright frame thus shows
    where to look for its fainter relatives. More than half of the frames are always kept.
    """
    unlike = np.zeros(len(frames), np.bool_)
    if len(frames) < 3:
        return Unlike(unlike, 0)
    blocks = _in_blocks(frames)
    for _ in range(_ROUNDS):
        kept = np.flatnonzero(~unlike)
        found = _outliers(blocks[kept], patience)[: len(kept) - len(frames) // 2 - 1]
        if not len(found):
            break
        unlike[kept[found]] = True
    distance = np.linalg.norm(blocks[unlike] - np.median(blocks[~unlike], axis=0), axis=1)
    return Unlike(unlike, int(np.sum(distance > 0.3 * distance.max(initial=0))))


def _in_blocks(frames: Floats) -> Floats:
    """A pixel that is missing from some frames alone was saturated in them."""
    frames = frames[:, np.isfinite(frames).any(axis=0)]
    if not frames.size:
        return frames
    frames = without_rays(np.where(np.isfinite(frames), frames, np.nanmax(frames, axis=0)))
    parts = np.array_split(frames, min(_BLOCKS, frames.shape[1]), axis=1)
    return np.transpose([average(part.T) for part in parts])


def _outliers(blocks: Floats, patience: float) -> Indices:
    """Along the first direction that has any, the worst first."""
    deviations = blocks - np.median(blocks, axis=0)
    power = np.sum(deviations**2, axis=1)
    matters = power > max(2 * np.median(power), 1e-18 * np.sum(blocks**2) / len(blocks))
    for direction in np.linalg.svd(deviations, full_matrices=False).Vh[:_DIRECTIONS]:
        scores = deviations @ direction
        # The spread of a few frames is poorly known.
        limit = patience * _SIGMAS * (1 + 6 / max(len(blocks) - 2, 1))
        is_far = abs(sigmas := _in_sigmas(scores, limit)) > limit
        if matters[is_far].any():
            # A fault that fades, as an afterglow does, goes on below the limit.
            if abs(sigmas[is_far]).min() < min(_FADING * limit, abs(sigmas).max() / 1.5):
                side = np.sign(sigmas[abs(sigmas).argmax()])
                is_far |= side * _in_sigmas(scores, limit / 2) > limit / 2
            return np.argsort(-abs(sigmas) * is_far)[: np.count_nonzero(is_far)]
    return np.empty(0, np.int64)


def _in_sigmas(scores: Floats, limit: float) -> Floats:
    """Distances from the middle, in the spread of those that lie within the limit."""
    sigmas = np.zeros(len(scores))
    for _ in range(_ROUNDS):
        distance = scores - np.median(scores[abs(sigmas) <= limit])
        spread = robust_rms(distance[abs(sigmas) <= limit])
        sigmas = distance / max(spread, 1e-12 * abs(distance).max(), np.finfo(float).tiny)
    return sigmas
