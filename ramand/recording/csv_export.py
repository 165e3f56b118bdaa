"""Results as CSV: a row a spectrum."""

import csv
import tempfile
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from ramand.arrays import Counts
from ramand.atomic import replacing
from ramand.config.schema import columns_of
from ramand.protocol.published import MANY_COMPONENTS, worth_listing
from ramand.recording.rows import Rows
from ramand.text import spreadsheet_cell

Columns = dict[str, Counts]


def write_csv(path: Path, blocks: Iterable[Rows]) -> None:
    """Numbers keep every digit, and one that is missing is an empty cell."""
    with (
        replacing(path) as partial,
        partial.open("w", encoding="utf-8", newline="") as stream,
        closing(_listed_columns(iter(blocks))) as tables,
    ):
        writer = csv.writer(stream, lineterminator="\n")
        for index, columns in enumerate(tables):
            if index == 0:
                writer.writerow(map(spreadsheet_cell, columns))
            cells = (
                [value if value == value else None for value in column.tolist()]
                for column in columns.values()
            )
            writer.writerows(zip(*cells, strict=True))


def _listed_columns(blocks: Iterator[Rows]) -> Generator[Columns]:
    """Of a large library, only what is found somewhere, which takes a pass through a spool."""
    first = next(blocks, None)
    if first is None:
        return
    if len(first.result.names) <= MANY_COMPONENTS:
        yield from (rows.columns() for rows in chain([first], blocks))
        return
    absent, count = set(first.result.names), 0
    with tempfile.TemporaryFile() as spool:
        for rows in chain([first], blocks):
            absent -= {rows.result.names[k] for k in worth_listing(rows.result)}
            np.save(spool, np.array(list(rows.columns().values()), np.float64))
            count += 1
        spool.seek(0)
        dropped = {column for name in absent for column in columns_of(name)}
        kinds = {key: values.dtype for key, values in first.columns().items()}
        for _ in range(count):
            stored = zip(kinds, np.load(spool), strict=True)
            yield {key: values.astype(kinds[key]) for key, values in stored if key not in dropped}
