"""A scan's alerts and findings. They follow from each frame's last take, in order of `seq`,
however the frames were batched and in whatever order they came."""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ramand.base.arrays import Floats
from ramand.protocol.rows import Rows
from ramand.protocol.wire import Body
from ramand.scan.announced import Announced
from ramand.scan.findings import Findings, Hit, note_finding
from ramand.scan.journal import Changes, Journal, undo
from ramand.scan.verdicts import verdicts
from ramand.scan.watch import Announcement, Watch
from ramand.spectra.geometry import Grid

if TYPE_CHECKING:
    from ramand.pipeline.config.schema import AlertTable, Config

REVISABLE_FRAMES = 1024


class _Stretch(NamedTuple):
    """What some rules watch in consecutive frames."""

    seq: Sequence[int]
    time: Sequence[float]
    x: Sequence[float | None]
    y: Sequence[float | None]
    rules: Sequence["AlertTable"]
    series: Floats
    """(rules, 4, n) the fields of each rule's `Verdicts`."""

    @classmethod
    def of(cls, rows: Rows, rules: Sequence["AlertTable"], config: "Config") -> "_Stretch":
        series = np.array([verdicts(rows.result, rule, config) for rule in rules], np.float64)
        series = series.reshape(len(rules), 4, len(rows))
        return cls(rows.seq, rows.time, rows.x, rows.y, rules, series)

    def without(self, gone: range) -> Iterator["_Stretch"]:
        first, stop = (max(end - self.seq[0], 0) for end in (gone.start, gone.stop))
        for rows in slice(first), slice(stop, None):
            if len(seq := self.seq[rows]):
                columns = self.time[rows], self.x[rows], self.y[rows]
                yield _Stretch(seq, *columns, self.rules, self.series[..., rows])


class _Judged(NamedTuple):
    stretch: _Stretch
    changes: Changes
    told: list[Announcement]


class Alerts:
    """Live, the newest frames can be judged again, and each call returns what there is to publish.
    Otherwise the frames come once and in order."""

    def __init__(self, grid: Grid | None, is_live: bool) -> None:
        self._is_live, self._journal = is_live, Journal()
        self._findings = Findings(grid, self._journal, lists_absorbed=is_live)
        self._watches: tuple[Watch, ...] = ()
        self._retired: tuple[Watch, ...] = ()
        self._recent: deque[_Judged] = deque()
        self._announced = defaultdict[tuple[str, str], Announced](Announced)
        self._heard: dict[int, Body] = {}
        """The findings as a listener has them, which may be behind."""
        self._eras: list[tuple[int, Sequence[AlertTable]]] = []
        """The rules in force, from each of some frames on."""
        self._newest = -1
        self._doubted: int | None = None
        """From this frame on, they are judged again when the next comes."""

    @property
    def findings(self) -> list[Body]:
        return [self._findings.describe(each) for each in self._findings.standing().values()]

    @property
    def raised(self) -> list[Body]:
        bodies = ((each.raised, each.capped, each.blind) for each in self._watches)
        return list(filter(None, chain.from_iterable(bodies)))

    @property
    def unjudged(self) -> dict[str, int]:
        """By alert, how many frames it could not judge, if any."""
        counts = Counter[str]()
        for watch in *self._retired, *self._watches:
            counts[watch.rule.name] += watch.unjudged
        return dict(+counts)

    def follow(self, rows: Rows, config: "Config") -> list[Announcement]:
        """A rule that is no longer in the config is cleared."""
        rules: Sequence[AlertTable] = config.alert
        if rows.seq[-1] <= self._newest:
            rules = self._rules_then(rows, rules)
        elif not self._eras or self._eras[-1][1] != rules:
            self._eras.append((self._newest + 1, rules))
        if not (rules or self._watches or self._recent):
            self._newest = max(self._newest, rows.seq[-1])
            return []
        stretch = _Stretch.of(rows, rules, config)
        if self._recent and (rows.seq[0] <= self._newest or self._doubted is not None):
            return self._revise(range(rows.seq[0], rows.seq[-1] + 1), [stretch])
        self._doubted = None
        return self._announce(self._judge(stretch))

    def withdraw(self, seq: int) -> list[Announcement]:
        return self._revise(range(seq, seq + 1), []) if self._recent else []

    def place_on(self, grid: Grid | None) -> None:
        """A scan that was joined may state its geometry after its first frames."""
        if self._findings.grid is None and grid is not None:
            self._findings.grid, self._doubted = grid, 0

    def finish(self) -> list[Announcement]:
        """Clears the alerts. If the scan resumes, they go on as though it had never paused."""
        if self._recent and self._doubted is None:
            self._doubted = self._recent[-1].stretch.seq[-1]
        return self._announce(told for watch in self._watches for told in self._clear(watch))

    def _rules_then(self, rows: Rows, now: Sequence["AlertTable"]) -> Sequence["AlertTable"]:
        """Those that judged the frames around some earlier ones, if they still can."""
        rules = next(rules for first, rules in reversed(self._eras) if first <= rows.seq[0])
        names = {each.name for each in rows.result.outputs}
        return rules if all(rule.watch in names for rule in rules) else now

    def _announce(self, told: Iterable[Announcement]) -> list[Announcement]:
        return self._noted(
            (topic, each)
            for topic, body in told
            for each in (self._announced[_key(body)].tell(body) if topic == "alert" else [body])
        )

    def _noted(self, announcements: Iterable[Announcement]) -> list[Announcement]:
        for topic, body in (listed := list(announcements)):
            if topic == "finding":
                note_finding(self._heard, body)
        return listed

    def _clear(self, watch: Watch) -> Iterator[Announcement]:
        self._journal.keep(watch)
        return watch.clear()

    def _judge(self, stretch: _Stretch) -> list[Announcement]:
        changes: Changes = []
        self._newest = max(self._newest, stretch.seq[-1])
        self._journal.changes = changes if self._is_live else None
        told = [*self._adopt(stretch.rules), *self._step_through(stretch)]
        if self._is_live:
            self._recent.append(_Judged(stretch, changes, told))
            while stretch.seq[-1] - self._recent[0].stretch.seq[-1] >= REVISABLE_FRAMES:
                self._recent.popleft()
        return told

    def _adopt(self, rules: Sequence["AlertTable"]) -> Iterator[Announcement]:
        if [each.rule for each in self._watches] == list(rules):
            return
        known = {each.rule: each for each in self._watches}
        for gone in (each for each in self._watches if each.rule not in rules):
            yield from self._clear(gone)
            self._journal.set(vars(self), "_retired", (*self._retired, gone))
        parts = self._findings, self._journal, self._is_live
        watches = tuple(known.get(rule) or Watch(rule, *parts) for rule in rules)
        self._journal.set(vars(self), "_watches", watches)

    def _step_through(self, stretch: _Stretch) -> Iterator[Announcement]:
        """Frame by frame across the rules, so that findings are numbered as they begin."""
        active = []
        for watch, series in zip(self._watches, stretch.series, strict=True):
            if series[2:].any() or not watch.is_at_rest:
                self._journal.keep(watch)
                values, errors = series[:2].tolist()
                is_sure, is_unjudged = (series[2:] > 0).tolist()
                active.append((watch, values, errors, is_sure, is_unjudged))
        if not active:
            return
        seq, time, x, y, *_ = stretch
        grid = self._findings.grid
        cells = [-1] * len(seq) if grid is None else grid.cells(seq, x, y).tolist()
        for row, frame in enumerate(zip(seq, time, x, y, strict=True)):
            for watch, value, stderr, sure, unjudged in active:
                if sure[row] or unjudged[row] or not watch.is_at_rest:
                    hit = Hit(*frame, value[row], stderr[row], cells[row])
                    yield from watch.step(hit, sure[row], unjudged[row])

    def _revise(self, gone: range, stretches: list[_Stretch]) -> list[Announcement]:
        """Go back to before some frames, judge on without them, and tell what has changed."""
        before = self._newest
        since = gone.start if self._doubted is None else min(gone.start, self._doubted)
        self._doubted = None
        while self._recent and self._recent[-1].stretch.seq[-1] >= since:
            stretch, changes, _ = self._recent.pop()
            undo(changes)
            stretches += stretch.without(gone)
        self._journal.changes = self._recent[-1].changes if self._recent else None
        for stretch in sorted(stretches, key=lambda each: each.seq[0]):
            self._judge(stretch)
        return self._noted([*self._alerts_changed(since, before), *self._findings_changed()])

    def _alerts_changed(self, since: int, before: int) -> Iterator[Announcement]:
        told = [body for each in self._recent for topic, body in each.told if topic == "alert"]
        told += self.raised
        for key in dict.fromkeys([*self._announced, *map(_key, told)]):
            own = [body for body in told if _key(body) == key]
            news = self._announced[key].revise(own, since, before, self._newest)
            yield from (("alert", body) for body in news)

    def _findings_changed(self) -> Iterator[Announcement]:
        now, heard = {each["id"]: each for each in self.findings}, self._heard
        absorbed = {number for each in now.values() for number in each["absorbed"]}
        for number in sorted(heard.keys() - now.keys() - absorbed):
            yield "finding", heard[number] | {"frames": 0, "absorbed": [number], "withdrawn": True}
        yield from (("finding", body) for n, body in now.items() if body != heard.get(n))


def _key(alert: Body) -> tuple[str, str]:
    return alert["kind"], alert["alert"]
