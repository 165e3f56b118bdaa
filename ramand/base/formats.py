"""What every stored format checks before it is read."""

from dataclasses import dataclass
from typing import Any

from ramand.base.errors import InputError


@dataclass(frozen=True)
class StoredFormat:
    """A format whose JSON heading has the keys `format` and `version`."""

    name: str
    version: int
    """The newest, which is the one that is written."""
    title: str
    """What a file of it is, in a sentence: "an instrument calibration"."""
    noun: str
    command: str
    """The one that writes it."""

    @property
    def heading(self) -> dict[str, Any]:
        return {"format": self.name, "version": self.version}

    @property
    def remedy(self) -> str:
        command = self.command
        return f"Give a file written by `ramand {command}`: copy it again, or {command} again."

    def check(self, heading: Any) -> dict[str, Any]:
        """Returns the heading, if this ramand can read what it heads."""
        if not isinstance(heading, dict) or heading.get("format") != self.name:
            raise InputError(f"this is not {self.title}. {self.remedy}")
        self.require(type(heading["version"]) is int and heading["version"] >= 1, "version")
        if heading["version"] > self.version:
            raise InputError(
                f"the {self.noun} is of version {heading['version']}, and this ramand reads up to "
                f"{self.version}. Upgrade ramand, or {self.command} again with this one."
            )
        return heading

    def require(self, sound: bool, key: str) -> None:
        if not sound:
            raise InputError(f"the {self.noun}'s `{key}` is damaged. {self.remedy}")
