"""One alert's rule, followed from frame to frame."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from ramand.protocol.wire import Body
from ramand.scan.findings import Findings, Hit
from ramand.scan.journal import Journal

if TYPE_CHECKING:
    from ramand.pipeline.config.schema import AlertTable

Announcement = tuple[str, Body]

# Each message about a finding lists all that it has absorbed, which bounds their number.
MAX_LIVE_FINDINGS = 1000
# Blindness begins when unjudged frames lead the others by this many, and ends when that is made up.
_BLIND_FRAMES = 16


class Watch:
    """Raised by `persistence` frames in a row that are surely above the threshold, and cleared by
    as many that are below the release level or undefined."""

    def __init__(
        self, rule: "AlertTable", findings: Findings, journal: Journal, is_live: bool
    ) -> None:
        self.rule, self._findings, self._journal, self._is_live = rule, findings, journal, is_live
        self.raised: Body | None = None
        """The message that raised it, until it is cleared."""
        self.capped: Body | None = None
        """The message that said that it begins no more findings."""
        self.blind: Body | None = None
        """The message that said that it cannot judge the frames, until it can."""
        self._unjudged = self._blindness = 0
        self._streak: tuple[Hit, ...] = ()
        """The frames so far that speak for the other state."""
        self._last: Hit | None = None
        self._owners: dict[int, int] = {}
        """By cell, the id of a finding."""
        self._touched: dict[int, None] = {}
        self._begun = self._newest = 0

    @property
    def is_at_rest(self) -> bool:
        return not (self.raised or self._streak or self._blindness)

    @property
    def unjudged(self) -> int:
        """With the hits that were too few in a row to raise it."""
        return self._unjudged + (0 if self.raised else len(self._streak))

    def step(self, hit: Hit, is_sure: bool, is_unjudged: bool) -> Iterator[Announcement]:
        self._last = hit
        self._unjudged += is_unjudged + (0 if self.raised or is_sure else len(self._streak))
        if self._is_live and (is_unjudged or self._blindness):
            yield from self._follow_blindness(hit, is_unjudged)
        if is_sure and self.raised:
            yield from self._mark(hit, continues=True)
        speaks = not hit.value >= self.rule.release_level if self.raised else is_sure
        self._streak = (*self._streak, hit) if speaks else ()
        if len(self._streak) >= self.rule.persistence:
            yield from self._release() if self.raised else self._raise(hit)

    def clear(self) -> Iterator[Announcement]:
        yield from self._release()
        yield from self._see_again()

    def _follow_blindness(self, hit: Hit, is_unjudged: bool) -> Iterator[Announcement]:
        self._blindness = min(self._blindness + (1 if is_unjudged else -1), _BLIND_FRAMES)
        if self._blindness == _BLIND_FRAMES and self.blind is None:
            self.blind = self._alert("raised", hit) | {"kind": "blind"}
            yield "alert", self.blind
        elif self._blindness == 0:
            yield from self._see_again()

    def _see_again(self) -> Iterator[Announcement]:
        if self.blind and self._last is not None:
            self.blind, self._blindness = None, 0
            yield "alert", self._alert("cleared", self._last) | {"kind": "blind"}

    def _release(self) -> Iterator[Announcement]:
        if self.raised and self._last is not None:
            self.raised, self._streak = None, ()
            yield "alert", self._alert("cleared", self._last)
            yield from self._changed_findings()

    def _raise(self, last: Hit) -> Iterator[Announcement]:
        for place, hit in enumerate(self._streak):
            yield from self._mark(hit, continues=place > 0)
        self.raised, self._streak = self._alert("raised", last), ()
        yield "alert", self.raised
        yield from self._changed_findings()

    def _mark(self, hit: Hit, continues: bool) -> Iterator[Announcement]:
        """Hits within `merge_cells` are neighbours; off the map, within that many frames."""
        rule, findings, owners = self.rule, self._findings, self._owners
        near = {owners[c] for c in findings.around(hit.cell, rule.merge_cells) if c in owners}
        if self._newest and hit.cell < 0:
            since = hit.seq - findings.holder(self._newest).last_seq
            near |= {self._newest} if continues or since <= rule.merge_cells else set()
        if not near and self._is_live and self._begun >= MAX_LIVE_FINDINGS:
            yield from self._cap(hit)
            return
        self._begun += not near
        is_new_cell = hit.cell >= 0 and hit.cell not in owners
        self._newest = findings.add(hit, near, (rule.name, rule.watch), is_new_cell)
        if is_new_cell:
            self._journal.set(owners, hit.cell, self._newest)
        if self._is_live and self._newest not in self._touched:
            self._journal.set(self._touched, self._newest, None)

    def _cap(self, hit: Hit) -> Iterator[Announcement]:
        if self.capped is None:
            self.capped = self._alert("raised", hit) | {
                "kind": "findings",
                "cause": f"Alert {self.rule.name!r} reached the live limit of "
                f"{MAX_LIVE_FINDINGS:,} findings at frame {hit.seq}, and later ones are not "
                "listed. `ramand analyze` finds them all in the recording.",
            }
            yield "alert", self.capped

    def _alert(self, state: str, hit: Hit) -> Body:
        about = {"kind": "threshold", "alert": self.rule.name, "watch": self.rule.watch}
        return about | {"state": state} | {k: v for k, v in hit._asdict().items() if k != "cell"}

    def _changed_findings(self) -> Iterator[Announcement]:
        touched, self._touched = self._touched, {}
        for finding in {each.id: each for each in map(self._findings.holder, touched)}.values():
            yield "finding", self._findings.describe(finding)
