"""What the dashboard knows: the newest scan, and how the daemon is. No sockets and no clock."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, groupby

import numpy as np

from ramand.base.arrays import Counts, Indices
from ramand.dashboard.table import Page, Table
from ramand.protocol.catch_up import Received
from ramand.protocol.events import CLOSINGS
from ramand.protocol.rows import MANY_COMPONENTS
from ramand.protocol.wire import Body
from ramand.spectra.geometry.grid import grid_of
from ramand.spectra.geometry.picture import Picture

MAX_FINDINGS = 2000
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
    published: Table = field(default_factory=Table)
    redone: Table | None = None
    """By the user's own config, if there is one."""
    replaced: Table | None = None
    """What was on show, until `redone` has caught up."""
    trouble: str = ""
    findings: dict[int, Body] = field(default_factory=dict)
    findings_edition: int = field(default_factory=lambda: next(_editions))
    raised: set[str] = field(default_factory=set)
    last_raised_s: dict[str, float] = field(default_factory=dict)
    last_result_s: float | None = None

    @property
    def is_open(self) -> bool:
        return self.state not in CLOSINGS

    @property
    def table(self) -> Table:
        return self.published if self.redone is None else self.redone

    @property
    def fullest(self) -> Table:
        """For the frames' places."""
        return self.replaced or self.table

    def cells(self, frames: Counts, layer: int) -> Indices:
        """Where a page's frames are in the picture of a layer, or -1."""
        if self.picture is None:
            return np.full(len(frames), -1)
        voxels = self.picture.scanned.voxels(*(frames[key] for key in ("seq", "x", "y", "z")))
        return self.picture.cells(voxels, layer)

    def redo(self, is_wanted: bool) -> None:
        self.replaced, self.trouble = self.fullest if is_wanted else None, ""
        self.redone, self.edition = Table() if is_wanted else None, next(_editions)

    def describe(self, body: Body) -> None:
        self.state, self.frames, self.account = body["state"], body["frames"], body["account"]
        self.geometry, grid = body["geometry"], grid_of(body["geometry"])
        if grid is not None and max(grid.width, grid.height) > _MAX_SIDE_CELLS:
            grid = None
        if (picture := None if grid is None else Picture.of(grid)) != self.picture:
            self.picture, self.edition = picture, next(_editions)

    def note_finding(self, body: Body) -> None:
        for number in body["absorbed"]:
            self.findings.pop(number, None)
        self.findings[body["id"]] = body
        if len(self.findings) > MAX_FINDINGS:
            del self.findings[next(iter(self.findings))]
        self.findings_edition = next(_editions)

    def note_alert(self, body: Body, now_s: float) -> None:
        if body["state"] == "raised":
            self.raised.add(body["alert"])
            self.last_raised_s[body["alert"]] = now_s
        else:
            self.raised.discard(body["alert"])


class Board:
    def __init__(self, is_live: bool = True, notes: Sequence[str] = ()) -> None:
        self.is_live, self.notes, self.can_undo = is_live, notes, False
        self.scan: ScanView | None = None
        self.draft: Body | None = None
        """Describes the user's own config, as a `status` does the daemon's."""
        self.status: Body = {}
        self.last_heard_s: float | None = None
        self._components: dict[str, frozenset[str]] = {}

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

    def draw_by(self, draft: Body | None) -> None:
        if draft is self.draft:
            return
        self.draft = draft
        if draft is not None:
            self._remember(draft)
        if self.scan is not None:
            self.scan.redo(draft is not None)

    def take_redone(self, messages: Iterable[Received]) -> None:
        assert self.scan is not None
        for topic, body in messages:
            if topic == "results":
                self._add(self.scan.table, [body])
            elif topic == "finding":
                self.scan.note_finding(body)

    def readings(self, table: Table, page: Page, name: str) -> Counts:
        """Only a large library leaves out zeros. Any other absence means it was not measured."""
        components = self._components_of(page.model)
        is_zero = len(components) > MANY_COMPONENTS and name in components
        return page.readings(table.channels.get(name, -1), 0.0 if is_zero else math.nan)

    def _components_of(self, model: str) -> frozenset[str]:
        known = self._components
        return known.get(model) or known.get(self.status.get("model", ""), frozenset())

    def _take_results(self, bodies: list[Body], now_s: float) -> None:
        if scan := self._follow(bodies[0]):
            self._add(scan.published, bodies)
            scan.last_result_s = now_s

    def _add(self, table: Table, bodies: list[Body]) -> None:
        names = self._components.get(bodies[0]["model"]) or bodies[0]["concentration"]
        table.add(bodies, without_zeros=len(names) > MANY_COMPONENTS)

    def _take_other(self, topic: str, body: Body, now_s: float) -> None:
        if topic == "status":
            self._take_status(body)
        elif topic == "scan" and (scan := self._follow(body)):
            scan.describe(body)
        elif topic == "retake" and (scan := self._follow(body)):
            if scan.published.withdraw(body["seq"]):
                scan.redo(self.draft is not None)
        elif topic == "finding" and (scan := self._follow(body)):
            scan.note_finding(body)
        elif topic == "alert" and body["kind"] == "threshold" and (scan := self._follow(body)):
            scan.note_alert(body, now_s)

    def _remember(self, description: Body) -> None:
        self._components[description["model"]] = frozenset(description["units"])
        if len(self._components) > _MODELS_REMEMBERED:
            del self._components[next(iter(self._components))]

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


def _kind(message: Received) -> tuple[str, object, object]:
    topic, body = message
    return topic, body.get("run"), body.get("model")
