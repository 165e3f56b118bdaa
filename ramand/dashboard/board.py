"""What the dashboard knows: the newest scan, and how the daemon is. No sockets and no clock."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, groupby

import numpy as np

from ramand.base.arrays import Counts, Indices
from ramand.base.outputs import Output
from ramand.dashboard.store import PLACES, Page, ResultStore
from ramand.pipeline.result import COMPONENTS, MANY_COMPONENTS, family_of
from ramand.protocol.catch_up import Received
from ramand.protocol.events import CLOSINGS
from ramand.protocol.published import outputs_described
from ramand.protocol.wire import Body
from ramand.scan.findings import note_finding
from ramand.spectra.geometry.grid import grid_of
from ramand.spectra.geometry.picture import Picture

_MODELS_REMEMBERED = 64
# Browsers refuse a canvas with a longer side.
_MAX_SIDE_CELLS = 16_384

_editions = count()


@dataclass(eq=False)
class ScanView:
    run: int
    name: str
    state: str = "joined"
    geometry: object = None
    picture: Picture | None = None
    edition: int = field(default_factory=lambda: next(_editions))
    """Changes whenever a browser has to place the frames afresh."""
    frames: int | None = None
    account: Body = field(default_factory=dict)
    published: ResultStore = field(default_factory=ResultStore)
    redone: ResultStore | None = None
    """By the user's own config, if there is one."""
    replaced: ResultStore | None = None
    """What was on show, until `redone` has caught up."""
    redone_to: int = 0
    """`redone` has been given every frame before this, but for those that have `changed`."""
    changed: set[int] = field(default_factory=set)
    """Frames that were retaken or came late."""
    revised: set[int] = field(default_factory=set)
    """Frames whose next results are not of a new take."""
    trouble: str = ""
    failure: str = ""
    """Why `redone` has stopped short, if it has."""
    caps: dict[str, str] = field(default_factory=dict)
    """What to say of each alert that lists no more findings."""
    findings_edition: int = field(default_factory=lambda: next(_editions))
    raised: set[str] = field(default_factory=set)
    blind: set[str] = field(default_factory=set)
    last_raised_s: dict[str, float] = field(default_factory=dict)
    last_result_s: float | None = None

    @property
    def is_open(self) -> bool:
        return self.state not in CLOSINGS

    @property
    def shown(self) -> ResultStore:
        return self.published if self.redone is None else self.redone

    @property
    def fullest(self) -> ResultStore:
        """For the frames' places."""
        return self.replaced or self.shown

    def cells(self, frames: Counts, layer: int, shown_by: ResultStore | None = None) -> Indices:
        """Where a page's frames are in the picture of a layer, or -1. Given their store, also -1
        if the cell shows another."""
        if (picture := self.picture) is None:
            return np.full(len(frames), -1)
        if shown_by is not None:
            return picture.cells(shown_by.showing(frames, picture.scanned), layer)
        return picture.cells(picture.scanned.voxels(*(frames[key] for key in PLACES)), layer)

    def redo(self, is_wanted: bool) -> None:
        self.replaced, self.redone = (self.fullest, ResultStore()) if is_wanted else (None, None)
        self.trouble, self.failure, self.edition = "", "", next(_editions)
        self.redone_to, self.changed = 0, set()

    def withdraw(self, store: ResultStore, seq: int) -> None:
        if store.withdraw(seq) and store is self.shown:
            self.edition = next(_editions)

    def note_take(self, seq: int) -> None:
        """Of a frame that `redone` may have passed."""
        if seq in self.revised:
            self.revised.remove(seq)
        elif self.redone is not None:
            self.changed.add(seq)

    def finish_redoing(self, findings: list[Body], unjudged: dict[str, int], failure: str) -> None:
        self.replaced, self.failure, self.shown.unjudged = None, failure, unjudged
        if findings:
            self.shown.findings = {each["id"]: each for each in findings}
            self.findings_edition = next(_editions)

    def describe(self, body: Body) -> None:
        self.state, self.frames, self.account = body["state"], body["frames"], body["account"]
        self.published.unjudged = body.get("unjudged", {})
        self.geometry, grid = body["geometry"], grid_of(body["geometry"])
        if grid is not None and max(grid.width, grid.height) > _MAX_SIDE_CELLS:
            grid = None
        if (picture := None if grid is None else Picture.of(grid)) != self.picture:
            self.picture, self.edition = picture, next(_editions)

    def note_alert(self, body: Body, now_s: float) -> None:
        if body["kind"] == "findings":
            self.caps[body["alert"]] = body["cause"] * (body["state"] == "raised")
        elif body["kind"] == "blind":
            (self.blind.add if body["state"] == "raised" else self.blind.discard)(body["alert"])
        elif body["state"] == "raised":
            self.raised.add(body["alert"])
            self.last_raised_s[body["alert"]] = now_s
        else:
            self.raised.discard(body["alert"])


class Board:
    def __init__(self, is_live: bool = True, notes: Sequence[str] = ()) -> None:
        self.is_live, self.notes, self.can_undo = is_live, notes, False
        self.dropped = ""
        """What to say of the user's changes that the daemon's config no longer allows."""
        self.scan: ScanView | None = None
        self.draft: Body | None = None
        """Describes the user's own config, as a `status` does the daemon's."""
        self.status: Body = {}
        self.last_heard_s: float | None = None
        self._declared: dict[str, dict[str, Output]] = {}
        self._is_library: dict[str, bool] = {}

    def take(self, messages: Iterable[Received], now_s: float) -> None:
        for (topic, *_), group in groupby(messages, _kind):
            self.last_heard_s = now_s
            bodies = [body for _, body in group]
            if topic == "results":
                self._take_results(bodies, now_s)
            else:
                for body in bodies:
                    self._take_other(topic, body, now_s)

    @property
    def description(self) -> Body:
        """Of what made the results on show."""
        return self.draft or self.status

    @property
    def is_loading(self) -> bool:
        """Whether the results on show lack some that there already are."""
        scan = self.scan
        is_reading = not self.is_live and (scan is None or scan.is_open)
        return is_reading or (scan is not None and scan.replaced is not None)

    def findings_of(self, scan: ScanView) -> list[Body]:
        """A daemon's are its own, whatever the map is drawn by."""
        findings = (scan.published if self.is_live else scan.shown).findings
        return [findings[number] for number in sorted(findings)]

    def draw_by(self, draft: Body | None) -> None:
        if draft is self.draft:
            return
        self.draft = draft
        if draft is not None:
            self._remember(draft)
        if self.scan is not None:
            self.scan.redo(draft is not None)

    def declared(self, model: str) -> dict[str, Output]:
        """A model's outputs by name. One that no status has described is taken for the newest."""
        return self._declared.get(self._known(model), {})

    def outputs_of(self, store: ResultStore, model: str) -> list[Output]:
        """Those that a model's results in a store have, with words numbered as they are there."""
        declared, seen = self.declared(model), store.outputs
        is_library = self._is_library.get(self._known(model))
        names = [n for n in declared if n in seen] if is_library else store.seen[model]
        return [declared.get(n, seen[n])._replace(words=seen[n].words) for n in names]

    def readings(self, store: ResultStore, page: Page, name: str) -> Counts:
        """Only a large library leaves out zeros. Any other absence means it was not measured."""
        output = self.declared(page.model).get(name)
        is_zero = self._is_library.get(self._known(page.model)) and _is_component(output)
        return page.readings(store.channels.get(name, -1), 0.0 if is_zero else math.nan)

    def add(self, store: ResultStore, results: list[Body]) -> None:
        first = results[0]
        for name in first.get("value", {}).keys() & self.declared(first["model"]).keys():
            store.outputs.setdefault(name, self.declared(first["model"])[name])  # for its words
        is_library = self._is_library.get(first["model"])
        store.add(results, is_library or len(first["concentration"]) > MANY_COMPONENTS)

    def _known(self, model: str) -> str:
        return model if model in self._declared else self.status.get("model", "")

    def _take_results(self, bodies: list[Body], now_s: float) -> None:
        if scan := self._follow(bodies[0]):
            end = scan.published.next_seq
            for seq in (body["seq"] for body in bodies):
                for late in seq[: max(end - seq[0], 0)]:
                    scan.note_take(late)
                end = max(end, seq[-1] + 1)
            self.add(scan.published, bodies)
            scan.last_result_s = now_s

    def _take_other(self, topic: str, body: Body, now_s: float) -> None:
        if topic == "status":
            self._take_status(body)
        elif topic == "scan" and (scan := self._follow(body)):
            scan.describe(body)
        elif topic == "retake" and (scan := self._follow(body)):
            scan.withdraw(scan.published, body["seq"])
            if body.get("revised"):
                scan.revised.add(body["seq"])
            else:
                scan.note_take(body["seq"])
        elif topic == "finding" and (scan := self._follow(body)):
            note_finding(scan.published.findings, body)
            scan.findings_edition = next(_editions)
        elif topic == "alert" and "run" in body and (scan := self._follow(body)):
            scan.note_alert(body, now_s)

    def _remember(self, description: Body) -> None:
        if (model := description["model"]) not in self._declared:
            self._declared[model] = {each.name: each for each in outputs_described(description)}
            self._is_library[model] = len(description["units"]) > MANY_COMPONENTS
        if len(self._declared) > _MODELS_REMEMBERED:
            del self._declared[oldest := next(iter(self._declared))], self._is_library[oldest]

    def _take_status(self, status: Body) -> None:
        self.status = status
        self._remember(status)
        listed = {body["run"]: body for body in status["scans"]}
        if self.scan is not None and self.scan.is_open and self.scan.run not in listed:
            self.scan.state = "interrupted"  # the daemon died, and this is its successor
        for run, body in listed.items():
            is_shown = self.scan is not None and run == self.scan.run
            if (is_shown or body["state"] not in CLOSINGS) and (scan := self._follow(body)):
                scan.describe(body)

    def _follow(self, about: Body) -> ScanView | None:
        """The scan that a message is about, unless a newer one is being shown."""
        if self.scan is None or about["run"] > self.scan.run:
            self.scan = ScanView(about["run"], about["scan"])
            self.scan.redo(self.draft is not None)
        return self.scan if about["run"] == self.scan.run else None


def _is_component(output: Output | None) -> bool:
    return output is not None and family_of(output) is COMPONENTS


def _kind(message: Received) -> tuple[str, object, object]:
    topic, body = message
    return topic, body.get("run"), body.get("model")
