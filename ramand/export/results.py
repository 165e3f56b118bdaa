"""A scan's results under one set of outputs, however many models made them."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from typing import TYPE_CHECKING, NamedTuple

from ramand.base.outputs import Output, Readings
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.pipeline.result import readings_of, worth_listing
from ramand.protocol.feed import Start
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.recording.reader import Recording

if TYPE_CHECKING:
    from ramand.pipeline.model import Model
    from ramand.scan.engine import Engine
    from ramand.scan.learning import Frames


class Backing(NamedTuple):
    """What a report shows besides the results."""

    model: "Model"
    engine: "Engine"
    frames: "Frames"
    findings: Callable[[], list[Body]]
    notes: Sequence[str]


class ScanResults:
    """Reads the results once to learn their extent, and again for each call of `blocks`."""

    def __init__(
        self,
        start: Start,
        read: Callable[[], Iterator[Rows]],
        recording: Recording | None = None,
        backing: Backing | None = None,
        geometry: Callable[[], Body | None] | None = None,
    ) -> None:
        """`geometry` gives that of the maps, if `start` may lack it."""
        self.start, self.read, self.recording, self.backing = start, read, recording, backing
        self.geometry = geometry or (lambda: start.geometry)
        self.count = 0
        self.span = range(0)
        """From the first `seq` to the last."""
        declared: dict[str, tuple[Output, ...]] = {}
        detections: Counter[Output] = Counter()
        for rows in read():
            own = declared.setdefault(rows.model, rows.result.outputs)
            places = [*worth_listing(rows.result), *range(len(rows.result.names), len(own))]
            found = readings_of(rows.result, places).detected.sum(axis=0).tolist()
            detections.update({own[k]: each for k, each in zip(places, found, strict=True)})
            self.span = range(self.span.start if self.count else rows.seq[0], rows.seq[-1] + 1)
            self.count += len(rows)
        listed = [each for each in dict.fromkeys(chain(*declared.values())) if each in detections]
        self.outputs = _named_apart(listed, {"model"} if len(declared) > 1 else set())
        """Those of any model; of a large library, only those found somewhere."""
        self.detections = [detections[each] for each in listed]
        """In how many frames each was detected."""
        self.models: dict[str, list[int]] = {}
        """By a model's id, the place of each of `outputs` among its own, or -1."""
        for model, own in declared.items():
            place = {each: k for k, each in enumerate(own)}
            self.models[model] = [place.get(each, -1) for each in listed]

    def blocks(self, wanted: Sequence[int] | None = None) -> Iterator[tuple[Rows, Readings]]:
        """With the readings of the `outputs` at some places, or of all."""
        for rows in self.read():
            own = self.models[rows.model]
            places = own if wanted is None else [own[k] for k in wanted]
            yield rows, readings_of(rows.result, places)


def _named_apart(outputs: list[Output], also_taken: set[str]) -> list[Output]:
    """Two models may use one name with different units, and those numbers must not mix."""
    taken, named = reserved_columns() | also_taken, []
    for each in outputs:
        names = chain([each.name, each.label], (f"{each.name} ({n})" for n in count(2)))
        name = next(name for name in names if not columns_of(name) & taken)
        taken |= columns_of(name)
        named.append(each._replace(name=name))
    return named
