"""A scan's results under one set of components, however many models made them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, count
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.text import printable
from ramand.pipeline.config.schema import columns_of, reserved_columns
from ramand.protocol.events import Block
from ramand.protocol.feed import Start
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.reader import Recording

if TYPE_CHECKING:
    from ramand.pipeline.model import Model


class Component(NamedTuple):
    name: str
    unit: str

    @property
    def label(self) -> str:
        suffix = f" ({self.unit})" if self.unit else ""
        return printable(self.name.removesuffix(suffix) + suffix)


class Backing(NamedTuple):
    """What a report shows besides the results."""

    model: "Model"
    frames: Callable[[], Iterator[Block]]
    findings: Callable[[], list[Body]]
    notes: Sequence[str]


class Table:
    """Reads the results once to learn their extent, and again for each call of `blocks`."""

    def __init__(
        self,
        start: Start,
        read: Callable[[], Iterator[Rows]],
        recording: Recording | None = None,
        backing: Backing | None = None,
    ) -> None:
        self.start, self.recording, self.backing = start, recording, backing
        self._read = read
        self.count = 0
        self.span = range(0)
        """From the first `seq` to the last."""
        self.models: dict[str, list[Component]] = {}
        """Each model's own components, by its id."""
        detections: Counter[Component] = Counter()
        for rows in map(Rows.with_ratios_as_components, self._read()):
            result = rows.result
            if rows.model not in self.models:
                self.models[rows.model] = list(map(Component, result.names, result.units))
            own, found = self.models[rows.model], result.detected.sum(axis=0).tolist()
            detections.update({own[k]: found[k] for k in rows.worth_listing()})
            self.span = range(self.span.start if self.count else rows.seq[0], rows.seq[-1] + 1)
            self.count += len(rows)
        listed = [
            each for each in dict.fromkeys(chain(*self.models.values())) if each in detections
        ]
        self._places = {each: place for place, each in enumerate(listed)}
        self.components = _named_apart(listed, {"model"} if len(self.models) > 1 else set())
        """Those of any model; of a large library, only those found somewhere."""
        self.detections = [detections[each] for each in listed]
        """In how many frames each was detected."""

    def blocks(self) -> Iterator[tuple[Rows, list[int]]]:
        """Rows of listed components only, with the place of each in `components`."""
        for rows in map(Rows.with_ratios_as_components, self._read()):
            own = self.models[rows.model]
            kept = [k for k, each in enumerate(own) if each in self._places]
            places = [self._places[own[k]] for k in kept]
            fields: dict[str, Any] = {
                key: values[:, kept]
                for key, values in rows.arrays.items()
                if values.shape[1:] == (len(own),)
            }
            fields["names"] = tuple(self.components[place].name for place in places)
            fields["units"] = tuple(self.components[place].unit for place in places)
            yield replace(rows, result=replace(rows.result, **fields)), places

    def widened(self, values: Counts, places: list[int]) -> Floats:
        """A block's (n, k) values with a column for every component: NaN if its model lacks it."""
        wide = np.full((len(values), len(self.components)), np.nan)
        wide[:, places] = values
        return wide


def _named_apart(components: list[Component], also_taken: set[str]) -> list[Component]:
    """Two models may use one name with different units, and those numbers must not mix."""
    taken, named = reserved_columns() | also_taken, []
    for each in components:
        names = chain([each.name, each.label], (f"{each.name} ({n})" for n in count(2)))
        name = next(name for name in names if not columns_of(name) & taken)
        taken |= columns_of(name)
        named.append(Component(name, each.unit))
    return named
