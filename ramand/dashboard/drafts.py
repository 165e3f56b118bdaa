"""The config that a user builds up in the dashboard. Every method may take seconds."""

import tempfile
from pathlib import Path

import numpy as np

from ramand.base.errors import InputError
from ramand.base.text import printable
from ramand.dashboard.origin import Origin
from ramand.detector.repeats import average, despike
from ramand.pipeline.config import Config
from ramand.pipeline.config.bundle import bundle, unbundled
from ramand.pipeline.config.schema import BandTable, RatioTable
from ramand.pipeline.config.writing import free_name, with_something_to_show
from ramand.pipeline.core import Pipeline
from ramand.pipeline.discovery import (
    MOST_SAMPLED,
    as_component,
    config_with,
    corrected,
    discover,
)
from ramand.pipeline.identity import identify, namer_for, searching
from ramand.pipeline.model import Model
from ramand.protocol.published import explained_body
from ramand.protocol.sampling import sample_of
from ramand.protocol.wire import Body
from ramand.spectra import Spectra
from ramand.spectra.types import Raw

_MOST_AVERAGED, _MOST_UNDONE, _MATCHES = 512, 32, 3

Frames = frozenset[int] | None
"""Their `seq`s, or all."""


class Drafts:
    """Each change is tried on the scan before it is taken, and can be undone."""

    def __init__(
        self, origin: Origin, folder: Path, first: Model | None, library: Path | None
    ) -> None:
        """With no `first`, the origin has results of its own until there is a change."""
        self._origin, self._folder, self._library = origin, folder, library
        self._first = first
        self._made: list[Model] = []
        self._theirs: Model | None = None
        self._their_setup: bytes | None = None

    @property
    def in_force(self) -> Model | None:
        return self._made[-1] if self._made else self._first

    @property
    def can_undo(self) -> bool:
        return bool(self._made)

    def undo(self) -> Body:
        if not self._made:
            raise InputError("there is nothing to undo.")
        self._made.pop()
        return {}

    def add_band(self, run: int, low: float, high: float, name: str) -> Body:
        model, (low, high) = self._model(), sorted((low, high))
        name = self._name(model, name or f"{low:g} to {high:g}")
        band = BandTable(name=name, range_cm1=[low, high])
        self._take(run, model.config, band=[*model.config.band, band])
        return {"show": name}

    def add_ratio(self, run: int, numerator: str, denominator: str) -> Body:
        model = self._model()
        name = self._name(model, f"{numerator} / {denominator}")
        ratio = RatioTable(name=name, numerator=numerator, denominator=denominator)
        self._take(run, model.config, ratio=[*model.config.ratio, ratio])
        return {"show": name}

    def add_reference(self, run: int, frames: Frames, name: str) -> Body:
        model = self._model()
        if model.setup.regression is not None:
            raise InputError("a calibration model takes no references.")
        name, config = self._name(model, name or "region"), model.config
        component = as_component(name, self._mean(run, frames), self._new_folder(), 1)
        analysis = config.analysis
        if not config.component and analysis.baseline_order is None:
            analysis = analysis.model_copy(update={"baseline": "flexible"})
        self._take(run, config, component=[*config.component, component], analysis=analysis)
        return {"show": name}

    def discover(self, run: int, count: int | None) -> Body:
        config = self._model().config
        sample = sample_of(self._origin.frames(run, 0), MOST_SAMPLED)
        found = discover(config, sample, count, namer_for(config, self._library))
        self._take(run, config_with(config, found, self._new_folder()))
        changed = [each for each in found.found if each.state != "kept"]
        lines = [f"Found {len(changed)}, new or refined."] * bool(changed)
        lines += [f"{each.name}: {each.like}" for each in changed if each.like]
        lines += [f"{each.name} is refined." for each in changed if each.state == "refined"]
        return {
            "show": (changed or found.found)[0].name,
            "lines": [*(lines or ["The references fit as they are."]), *found.remarks()],
        }

    def mean(self, run: int, frames: Frames) -> Body:
        spectrum = self._mean(run, frames)
        return {"axis": spectrum.axis.tolist(), "signal": spectrum.counts[0].tolist()}

    def identify(self, run: int, frames: Frames) -> Body:
        config = self._model().config
        if (namer := namer_for(config, self._library)) is None:
            if not config.component:
                raise InputError("there is no library to search. Start again with --library.")
            namer = Pipeline(searching(config).for_corrected())
        identity = identify(namer, Raw.of(self._mean(run, frames)), _MATCHES)
        scores = (f"{name}: {score:.2f}" for name, score in identity.matches.items())
        return {"lines": [identity.verdict, f"Best scores: {', '.join(scores) or 'none'}"]}

    def explain(self, run: int, seq: int) -> Body:
        block, model = next(self._origin.frames(run, seq), None), self._model()
        if block is None or block.seq[0] != seq:
            raise InputError(f"frame {seq} is not kept.")
        return explained_body(block.scan, block.between(0, 1), model.pipeline, model.id)

    def archive(self) -> bytes:
        return bundle(self._model().config, to_run=True)

    def _model(self) -> Model:
        if (model := self.in_force) is not None:
            return model
        setup = self._origin.setup()
        if self._theirs is None or setup != self._their_setup:
            config = Config() if setup is None else unbundled(setup, self._new_folder())
            self._theirs, self._their_setup = Model.of(with_something_to_show(config)), setup
        return self._theirs

    def _take(self, run: int, config: Config, **changes: object) -> None:
        model = Model.of(config.model_copy(update=changes))
        if (block := next(self._origin.frames(run, 0), None)) is None:
            raise InputError("none of this scan's frames is kept. The daemon needs [record].")
        model.pipeline.process(block.raw.row(0))
        self._made = [*self._made[-_MOST_UNDONE:], model]

    def _mean(self, run: int, frames: Frames) -> Spectra:
        blocks = self._origin.frames(run, min(frames or [0]))
        sample = sample_of(blocks, _MOST_AVERAGED, frames)
        spectra = corrected(self._model().setup, sample)
        assert spectra.exposure_s is not None
        mean = average(despike(spectra.counts))
        known = np.isfinite(mean)
        return Spectra(mean[None, known], spectra.axis[known], exposure_s=spectra.exposure_s[:1])

    def _name(self, model: Model, wanted: str) -> str:
        taken = (*model.setup.names, *(each.name for each in model.config.ratio))
        return free_name(printable(wanted), taken)

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._folder))
