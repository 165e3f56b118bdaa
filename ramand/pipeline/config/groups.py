"""Which rows of a table of known values are akin, and so must be held out together."""

import logging
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from ramand.base.arrays import Floats, Indices
from ramand.pipeline.config.pairing import without_last, words_of

log = logging.getLogger(__name__)

# As many as nested cross-validation needs.
FEWEST_GROUPS = 4
# Assays of one sample agree to within this share of the spread of all.
_ALIKE = 0.2
# Rows in a run differ by under this share of what the runs do.
_RUN = 0.1
_REMEDY = "If so, held-out errors are too low: say which they are in a column headed group"


def numbered(keys: Iterable[Hashable]) -> Indices:
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], np.int64)


def held_together(kinships: dict[str, Sequence[str]]) -> list[str] | None:
    """A name for each row that keeps as many of the kinships whole as leave enough groups.

    They are by what they are called, the most important first.
    """
    first: Sequence[str] | None = None
    kept: list[str] | None = None
    for called, keys in kinships.items():
        first = first or keys
        joined = list(keys) if kept is None else _joined(kept, keys)
        if len(set(joined)) >= FEWEST_GROUPS:
            if kept is None and keys is not first:
                too_few = next(iter(kinships))
                log.warning("%s has too few groups to hold out, so %s serves", too_few, called)
            kept = joined
    return kept or (list(first) if first else None)


def _joined(names: Sequence[str], keys: Sequence[Hashable]) -> list[str]:
    """Names that share a key become one."""
    merged, owners = {name: name for name in names}, dict[Hashable, str]()
    for name, key in zip(names, keys, strict=True):
        own, other = merged[name], merged[owners.setdefault(key, name)]
        if own != other:
            merged = {each: other if now == own else now for each, now in merged.items()}
    return [merged[name] for name in names]


def replicates_among(
    names: Sequence[str] | None, table: Floats, samples: Indices
) -> list[str] | None:
    """Replicates that each have an assay of their own pass for different samples.

    This gives each row the name that it shares with its replicates, or warns if it only suspects
    some. `samples` numbers the rows that are known to be replicates.
    """
    varying = table[:, np.ptp(table, axis=0) > 0]
    scaled = varying / varying.std(axis=0)
    if not scaled.size:
        return None
    if names is not None and all(names):
        stems = [" ".join(without_last(words_of(name))) or name for name in names]
        # A name that is repeated is one sample, which says nothing of the others.
        rows = np.unique(numbered(names), return_index=True)[1]
        kin = numbered(stems[row] for row in rows)
        count = int(kin.max()) + 1
        if 1 < count < len(set(zip(kin.tolist(), samples[rows].tolist(), strict=True))):
            example = [names[row] for row in rows[kin == np.bincount(kin).argmax()][:2]]
            is_alike = _scatter(scaled[rows], kin) < _ALIKE
            if is_alike and count >= FEWEST_GROUPS:
                log.warning("names like %r and %r are taken for replicates of one sample", *example)
                return _joined(stems, samples.tolist())
            # Wells are named so too, but with no mark before their number.
            is_marked = all(not name.rstrip("0123456789")[-1:].isalpha() for name in names)
            if is_alike or (is_marked and FEWEST_GROUPS <= count <= len(rows) / 2):
                log.warning("%r and %r may be replicates. %s", *example, _REMEDY)
                return None
    if length := _run_length(scaled, samples):
        log.warning("each %d rows nearly agree, and may be replicates. %s", length, _REMEDY)
    return None


def _scatter(scaled: Floats, kin: Indices) -> float:
    """Within kin, of the component in which it is greatest."""
    sizes = np.bincount(kin)
    means = np.array([np.bincount(kin, each) / sizes for each in scaled.T]).T
    return float(np.sqrt(((scaled - means[kin]) ** 2).sum(axis=0).max() / (len(kin) - len(sizes))))


def _run_length(scaled: Floats, samples: Indices) -> int | None:
    steps = abs(np.diff(scaled, axis=0)).max(axis=1)
    for length in range(2, len(scaled) // FEWEST_GROUPS + 1):
        is_inside = np.arange(1, len(scaled)) % length > 0
        if len(scaled) % length or not np.diff(samples)[is_inside].any():
            continue
        if steps[is_inside].max() < _RUN * np.median(steps[~is_inside]):
            return length
    return None
