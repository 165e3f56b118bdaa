"""Reading all of a recording, to say in words what it lacks."""

from collections.abc import Iterable, Iterator
from itertools import pairwise

from ramand.recording.reader import UNDESCRIBED, Recording
from ramand.recording.tables import RUNS
from ramand.recording.version1 import has_wiped_sector, is_whole_archive

_SPANS_NAMED = 5
_REASONS_FOR_NONE = {"frames": ("lost", "rejected"), "results": ("lost", "rejected", "shed")}


class IntegrityCheck:
    """What a recording holds and what it has lost, found by reading all of it."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        self._is_old = recording.tables.version == 1
        self.losses: list[str] = []
        """What the file should hold, and does not."""
        self.doubts: list[str] = []
        """What may be damage, in a file without checksums."""
        self.counts = {table: self._walk(table) for table in RUNS}
        self._check_the_rest()

    def never_written(self) -> Iterator[str]:
        """What the daemon had, by its own account, and did not put in this file."""
        account = self._recording.description["account"]
        analysed, shed = (account.get(fate, 0) for fate in ("analysed", "shed"))
        for table, had in (("frames", analysed + shed), ("results", analysed)):
            if (written := max(self.counts[table], self._recording.summary.count(table))) < had:
                yield f"{had - written:,} of the scan's {had:,} {table}"

    def _walk(self, table: str) -> int:
        held: list[range] = []
        wiped = []
        for row in self._recording.usable(table):
            span = range(row[0], row[0] + row[1])
            if held and held[-1].stop == span.start:
                held[-1] = range(held[-1].start, span.stop)
            else:
                held.append(span)
            if self._is_old and has_wiped_sector(table, row):
                wiped.append(span)
        if wiped:
            self.doubts.append(f"4 kB of zeros among the {table} of {_named(wiped)}")
        if any(a.stop > b.start for a, b in pairwise(held)):
            self.losses.append(f"a way to choose between {table} that share a seq")
        count, expected = sum(map(len, held)), self._recording.summary.count(table)
        if self._is_old:
            expected = max(expected, sum(row[1] for row in self._recording.tables.rows(table)))
        if count < expected:
            holes = self._holes(table, held)
            which = f" ({_named(holes)})" if sum(map(len, holes)) == expected - count else ""
            self.losses.append(f"{expected - count:,} of its {expected:,} {table}{which}")
        return count

    def _holes(self, table: str, held: list[range]) -> list[range]:
        """Those that no gap explains."""
        if (span := self._recording.summary.spans.get(table)) is None:
            return []
        gaps = [
            range(gap["first"], gap["first"] + gap["count"])
            for gap in self._recording.messages("gap")
            if gap["reason"] in _REASONS_FOR_NONE[table]
        ]
        holes, (place, stop) = [], span
        for each in sorted([*held, *gaps, range(stop, stop)], key=lambda each: each.start):
            holes.append(range(place, min(each.start, stop)))
            place = max(place, each.stop)
        return [hole for hole in holes if hole]

    def _check_the_rest(self) -> None:
        tables, summary = self._recording.tables, self._recording.summary
        if not summary.scan.keys() >= UNDESCRIBED.keys():
            self.losses.append("the scan's description, such as its geometry and its length")
        setups = {
            row[0]: not self._is_old or is_whole_archive(row[2]) for row in tables.rows("models")
        }
        for model in summary.models or setups:
            if not setups.get(model):
                self.losses.append(f"the config of model {model}")
        if (missing := summary.count("messages") - sum(1 for _ in tables.rows("messages"))) > 0:
            self.losses.append(f"{missing:,} of its gaps, alerts and findings")


def _named(spans: Iterable[range]) -> str:
    names = [f"{each.start}" + f" to {each[-1]}" * (len(each) > 1) for each in spans]
    return "seq " + ", ".join(names[:_SPANS_NAMED]) + ", ..." * (len(names) > _SPANS_NAMED)
