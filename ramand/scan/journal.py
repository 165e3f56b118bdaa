"""Changes to dicts that can be taken back."""

from typing import Any

_ABSENT = object()

Changes = list[tuple[dict[Any, Any], Any, Any]]
"""Each is a dict, a key, and the value that it had before."""


class Journal:
    def __init__(self) -> None:
        self.changes: Changes | None = None
        """Where they are noted, if anywhere."""

    def set(self, mapping: dict[Any, Any], key: object, value: object) -> None:
        if self.changes is not None:
            self.changes.append((mapping, key, mapping.get(key, _ABSENT)))
        mapping[key] = value

    def keep(self, owner: object) -> None:
        """Note an object's attributes, before some are given other values."""
        for key, value in vars(owner).items():
            self.set(vars(owner), key, value)


def undo(changes: Changes) -> None:
    for mapping, key, value in reversed(changes):
        if value is _ABSENT:
            del mapping[key]
        else:
            mapping[key] = value
