"""What a recording says that it holds, so that a reader can tell what is missing."""

import json
import secrets
from dataclasses import dataclass, field, fields, replace
from typing import Self

from ramand.protocol.wire import Body


@dataclass
class Summary:
    """Written with every transaction."""

    scan: Body
    """The body of the scan's last `scan` message."""
    token: str = field(default_factory=lambda: secrets.token_hex(8))
    """Tells this recording from another that is put in its place."""
    commits: int = 0
    finished: bool = False
    """Whether no -wal file can hold anything newer."""
    counts: dict[str, int] = field(default_factory=dict)
    """By table: the number of frames or results, else of rows."""
    spans: dict[str, list[int]] = field(default_factory=dict)
    """For `frames` and `results`: the first `seq`, and the one after the last."""
    models: list[str] = field(default_factory=list)
    """In order of first use."""

    @classmethod
    def from_json(cls, text: str) -> Self:
        known = {each.name for each in fields(cls)}
        return cls(**{key: value for key, value in json.loads(text).items() if key in known})

    def to_json(self) -> str:
        return json.dumps(vars(self))

    def following(self) -> Self:
        """A copy, for the next transaction to change."""
        counts, spans, models = dict(self.counts), dict(self.spans), list(self.models)
        return replace(self, commits=self.commits + 1, counts=counts, spans=spans, models=models)

    def count(self, table: str) -> int:
        return self.counts.get(table, 0)

    def next_id(self, table: str) -> int:
        self.counts[table] = self.count(table) + 1
        return self.counts[table]

    def add_run(self, table: str, first: int, count: int) -> None:
        self.counts[table] = self.count(table) + count
        low, high = self.spans.get(table, (first, first))
        self.spans[table] = [min(low, first), max(high, first + count)]
