"""The results on show as the engine gave them, for the writers and readers that all others use."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np

from ramand.base.outputs import Readings
from ramand.dashboard.board import Board
from ramand.dashboard.store import READING, Page, ResultStore
from ramand.pipeline.result import STATISTICS, labels_of, most_frames, result_of
from ramand.protocol.rows import Rows
from ramand.recording.layout import optional_values


def rows_in(
    board: Board, store: ResultStore, only: int | None = None
) -> Callable[[], Iterator[Rows]]:
    """Reads what the store holds now, or `only` one frame, in order of `seq` and on any thread."""
    pages, runs = list(store.pages), []
    outputs = {model: board.outputs_of(store, model) for model in store.seen}
    for page in pages:
        seq = page.frames["seq"]
        if only is not None:
            runs += [
                (only, page, slice(row, row + 1)) for row in np.flatnonzero(seq == only).tolist()
            ]
            continue
        ends = {0, len(seq), *(np.flatnonzero(np.diff(seq) != 1) + 1).tolist()}
        ends.update(range(0, len(seq), most_frames(len(outputs[page.model]))))
        runs += [(int(seq[a]), page, slice(a, b)) for a, b in pairwise(sorted(ends))]
    runs.sort(key=lambda run: run[0])
    labels = cache(lambda model: labels_of(outputs[model]))

    def rows_of(page: Page, part: slice) -> Rows:
        own, frames = labels(page.model)["outputs"], page.frames[part]
        columns = np.empty((len(frames), len(own)), READING)
        for k, output in enumerate(own):
            columns[:, k] = board.readings(store, page, output.name)[part]
        readings = Readings._make(columns[key] for key in Readings._fields)
        result = result_of(labels(page.model), readings, {key: frames[key] for key in STATISTICS})
        seq, time = frames["seq"].tolist(), frames["time"].tolist()
        x, y, z = (optional_values(frames[key]) for key in "xyz")
        return Rows(seq, time, x, y, result, page.model, z)

    return lambda: (rows_of(page, part) for _, page, part in runs)
