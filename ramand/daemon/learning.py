"""What each scan has taught the model in force."""

from ramand.pipeline.core import Pipeline, as_it_stands
from ramand.pipeline.model import Model
from ramand.protocol.events import Scan
from ramand.protocol.scans import MAX_OPEN_SCANS

# A few that have closed are kept too, to be resumed or inspected.
_SCANS_KEPT = MAX_OPEN_SCANS + 4


class Learning:
    """Another model starts afresh. A reload that changes nothing does not."""

    def __init__(self) -> None:
        self._pipelines: dict[Scan, tuple[str, Pipeline]] = {}
        """The scan that was solved last is last."""

    def to_solve(self, model: Model, scan: Scan) -> Pipeline:
        """For a scan's next frames. If it learns, it takes one block at a time."""
        if not model.config.analysis.keep_learning:
            return model.pipeline
        pipeline = self._known(model, scan) or model.pipeline.for_scan()
        self._pipelines.pop(scan, None)
        self._pipelines[scan] = model.id, pipeline
        if len(self._pipelines) > _SCANS_KEPT:
            del self._pipelines[next(iter(self._pipelines))]
        return pipeline

    def to_inspect(self, model: Model, scan: Scan) -> Pipeline:
        """With all that the scan has taught so far. Using it teaches nothing."""
        return as_it_stands(self._known(model, scan) or model.pipeline)

    def _known(self, model: Model, scan: Scan) -> Pipeline | None:
        taught, pipeline = self._pipelines.get(scan, (None, None))
        return pipeline if taught == model.id else None
