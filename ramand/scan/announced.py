"""What listeners have heard of a live scan's alerts, and what they must hear after a revision."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

from ramand.protocol.wire import Body

# Each lasts a frame at least, so these go back further than a revision can.
_SPELLS_REMEMBERED = 1024


@dataclass(eq=False)
class _Spell:
    """An alert from its raising to its clearing, or to the newest frame."""

    raised: Body
    first: int
    last: int
    cleared: Body | None = None

    def meets(self, other: "_Spell") -> bool:
        return self.first <= other.last and other.first <= self.last


class Announced:
    """Of one alert and kind. Spells that share a frame are the same, so one that a run of retakes
    wears away is never raised afresh."""

    def __init__(self) -> None:
        self._spells = deque[_Spell](maxlen=_SPELLS_REMEMBERED)
        self._up: _Spell | None = None
        self._held: list[Body] = []
        """News of earlier spells. While the alert is raised, it would be taken for its end."""

    def tell(self, message: Body) -> Iterator[Body]:
        yield message
        if message["state"] == "raised":
            self._up = _Spell(message, message["seq"], message["seq"])
            self._spells.append(self._up)
        elif self._up is not None:
            self._up.last, self._up = max(self._up.last, message["seq"]), None
            yield from self._release()

    def revise(self, judged: list[Body], since: int, before: int, now: int) -> Iterator[Body]:
        """`judged` are the messages of the frames as they stand, which have changed from `since`
        on. `before` and `now` are the newest frames of the two judgements."""
        true, up = _spells_of(judged, now), self._up
        if up is not None:
            up.last = max(up.last, before)
        fresh = [t for t in true if t.last >= since and not any(map(t.meets, self._spells))]
        going_on = true[-1] if true and true[-1].cleared is None else None
        for spell in [each for each in self._spells if each.last >= since or each is up]:
            if same := [each for each in true if each.meets(spell)]:
                spell.first = min(spell.first, same[0].first)
                spell.last, end = max(spell.last, same[-1].last), same[-1].cleared
            else:
                self._spells.remove(spell)
                end = spell.raised | {"state": "cleared", "withdrawn": True}
            if spell is up and end is not None:
                self._up = None
                yield end
            elif not same and end is not None:
                self._held.append(end)
        for spell in fresh:
            if spell.cleared is not None:
                self._spells.append(spell)
                self._held += [spell.raised, spell.cleared]
        if self._up is None:
            yield from self._release()
            yield from () if going_on is None else self.tell(going_on.raised)

    def _release(self) -> list[Body]:
        held, self._held = self._held, []
        return held


def _spells_of(messages: list[Body], newest: int) -> list[_Spell]:
    spells: list[_Spell] = []
    for message in messages:
        if not spells or spells[-1].cleared:  # the first may have been raised before them all
            spells.append(_Spell(message, message["seq"] * (message["state"] == "raised"), newest))
        if message["state"] == "cleared":
            spells[-1].last, spells[-1].cleared = message["seq"], message
    return spells
