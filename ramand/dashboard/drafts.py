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
from ramand.pipeline.config.rebasing import rebased
from ramand.pipeline.config.schema import BandTable, RatioTable
from ramand.pipeline.config.writing import free_name, with_something_to_show
from ramand.pipeline.core import Pipeline
from ramand.pipeline.discovery import (
    MOST_SAMPLED,
    as_component,
    config_with,
    corrected,
    discover,
    other_changes,
)
from ramand.pipeline.identity import identify, namer_for, searching
from ramand.pipeline.model import Model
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
        self._first = self._base = first
        """What the changes are made to: the model that was given, or else the origin's."""
        self._base_id: str | None = None
        self._configs: list[Config] = []
        self._draft: Model | None = None
        self.dropped = ""

    @property
    def in_force(self) -> Model | None:
        return self._draft or self._first

    @property
    def can_undo(self) -> bool:
        return bool(self._configs)

    def model(self) -> Model:
        """The user's changes, upon what the origin has in force now."""
        if self._first is None and (model := self._origin.model()) != self._base_id:
            setup = self._origin.setup()
            config = Config() if setup is None else unbundled(setup, self._new_folder())
            before, self._base = self._base, Model.of(with_something_to_show(config))
            self._base_id = model
            if before is not None:
                now = self._base.config
                self._adopt([rebased(each, before.config, now) for each in self._configs])
        assert self._base is not None
        return self._draft or self._base

    def undo(self) -> Body:
        if not self._configs:
            raise InputError("there is nothing to undo.")
        self._adopt(self._configs[:-1])
        return {}

    def add_band(self, run: int, low: float, high: float, name: str) -> Body:
        model, (low, high) = self.model(), sorted((low, high))
        name = self._name(model, name or f"{low:g} to {high:g}")
        band = BandTable(name=name, range_cm1=[low, high])
        self._take(run, model.config, band=[*model.config.band, band])
        return {"show": name}

    def add_ratio(self, run: int, numerator: str, denominator: str) -> Body:
        model = self.model()
        name = self._name(model, f"{numerator} / {denominator}")
        ratio = RatioTable(name=name, numerator=numerator, denominator=denominator)
        self._take(run, model.config, ratio=[*model.config.ratio, ratio])
        return {"show": name}

    def add_reference(self, run: int, frames: Frames, name: str) -> Body:
        model = self.model()
        if model.setup.regression is not None:
            raise InputError("a calibration model takes no references.")
        name, config = self._name(model, name or "region"), model.config
        component = as_component(name, self._mean(run, frames), self._new_folder(), 1)
        analysis = config.analysis
        if not config.component and analysis.baseline_order is None:
            analysis = analysis.model_copy(update={"baseline": "flexible"})
        earlier = config.component
        if not model.setup.states_exposure:  # or they would now be taken to be of this one's
            earlier = [each.model_copy(update={"exposure_s": 1.0}) for each in earlier]
        self._take(run, config, component=[*earlier, component], analysis=analysis)
        return {"show": name}

    def discover(self, run: int, count: int | None) -> Body:
        config = self.model().config
        sample = sample_of(self._origin.frames(run, 0), MOST_SAMPLED)
        found = discover(config, sample, count, namer_for(config, self._library))
        after = config_with(config, found, self._new_folder())
        if not found.changes_nothing:
            self._take(run, after)
        changed = [each for each in found.found if each.state != "kept"]
        lines = [f"Found {len(changed)}, new or refined."] * bool(changed)
        lines += [f"{each.name}: {each.like}" for each in changed if each.like]
        lines += [f"{each.name} is refined." for each in changed if each.state == "refined"]
        return {
            "show": (changed or found.found)[0].name,
            "lines": [*lines, *found.remarks(), *other_changes(config, after)],
        }

    def mean(self, run: int, frames: Frames) -> Body:
        spectrum = self._mean(run, frames)
        return {"axis": spectrum.axis.tolist(), "signal": spectrum.counts[0].tolist()}

    def identify(self, run: int, frames: Frames) -> Body:
        config = self.model().config
        if (namer := namer_for(config, self._library)) is None:
            if not config.component:
                raise InputError("there is no library to search. Start again with --library.")
            namer = Pipeline(searching(config).for_corrected())
        identity = identify(namer, Raw.of(self._mean(run, frames)), _MATCHES)
        scores = (f"{name}: {score:.2f}" for name, score in identity.matches.items())
        return {"lines": [identity.verdict, f"Best scores: {', '.join(scores) or 'none'}"]}

    def archive(self) -> bytes:
        return bundle(self.model().config, to_run=True)

    def _adopt(self, configs: list[Config]) -> None:
        """The last that loads. One may name what the daemon's config no longer has."""
        self._configs, self._draft, self.dropped = configs, None, ""
        while configs and self._draft is None:
            try:
                self._draft = Model.of(configs[-1])
            except InputError as error:
                self.dropped = f"The daemon's config has changed, and undone a change here: {error}"
                configs.pop()

    def _take(self, run: int, config: Config, **changes: object) -> None:
        model = Model.of(config.model_copy(update=changes))
        if (block := next(self._origin.frames(run, 0), None)) is None:
            raise InputError("none of this scan's frames is kept. The daemon needs [record].")
        model.pipeline.process(block.raw.row(0))
        self._configs = [*self._configs[-_MOST_UNDONE:], model.config]
        self._draft, self.dropped = model, ""

    def _mean(self, run: int, frames: Frames) -> Spectra:
        blocks = self._origin.frames(run, min(frames or [0]))
        sample = sample_of(blocks, _MOST_AVERAGED, frames)
        spectra = corrected(self.model().setup, sample)
        assert spectra.exposure_s is not None
        mean = average(despike(spectra.counts))
        known = np.isfinite(mean)
        return Spectra(mean[None, known], spectra.axis[known], exposure_s=spectra.exposure_s[:1])

    def _name(self, model: Model, wanted: str) -> str:
        return free_name(printable(wanted), (each.name for each in model.setup.outputs))

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self._folder))
