"""A fair sample of a scan whose length is not known, in bounded memory."""

from collections.abc import Iterable
from itertools import takewhile

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.protocol.events import Block
from ramand.spectra.types import Raw

_MOST_VALUES = 1 << 23


def sample_of(blocks: Iterable[Block], most: int, among: frozenset[int] | None = None) -> Raw:
    """At random, since a stride could fall in step with a map's rows. It is the same every time.

    `among` are the `seq`s to choose from. Frames of another length than the first are left out.
    """
    rng, bar = np.random.default_rng(0), 1.0
    parts: list[tuple[Floats, Raw]] = []

    def lowest() -> tuple[Floats, Raw]:
        lots = np.concatenate([lots for lots, _ in parts])
        rows = np.sort(np.argsort(lots)[:most])
        return lots[rows], Raw.joined([raw for _, raw in parts]).rows(rows)

    last = np.inf if among is None else max(among, default=-1)
    for block in takewhile(lambda each: each.seq[0] <= last, blocks):
        if parts and block.counts.shape[1:] != parts[0][1].counts.shape[1:]:
            continue
        most, lots = min(most, _MOST_VALUES // block.counts[0].size), rng.random(len(block))
        if among is not None:
            lots[[seq not in among for seq in block.seq]] = 1
        if len(rows := np.flatnonzero(lots < bar)):
            parts.append((lots[rows], block.raw.rows(rows)))
        if sum(len(lots) for lots, _ in parts) > 2 * most:
            parts = [lowest()]
            bar = parts[0][0].max()
    if not parts:
        raise InputError("there are no spectra there.")
    return lowest()[1]
