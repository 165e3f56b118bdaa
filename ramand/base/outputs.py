"""How an output is declared. Whatever stores, sends or shows results goes by the declarations."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

from ramand.base.arrays import Counts
from ramand.base.text import printable


class Output(NamedTuple):
    """One quantity of every frame's result. In an array it is a float, and NaN if there is none."""

    name: str
    kind: str = "component"
    """What makes it: a fitted "component", a "band", a "ratio", or another measurement."""
    unit: str = ""
    type: Literal["number", "yes/no", "word"] = "number"
    has_error: bool = True
    """Whether it has a standard error, and is detected or not."""
    words: tuple[str, ...] = ()
    """Those that a word can be. An array holds its place among them, and 0 or 1 for no or yes."""

    @classmethod
    def from_map(cls, stated: dict[str, Any]) -> "Output":
        output = cls(**{key: value for key, value in stated.items() if key in cls._fields})
        return output._replace(words=tuple(output.words))

    @property
    def levels(self) -> tuple[str, ...]:
        """What 0, 1 and so on stand for, unless it is a number."""
        return ("no", "yes") if self.type == "yes/no" else self.words

    @property
    def label(self) -> str:
        key = self.unit or ", ".join(f"{place} {word}" for place, word in enumerate(self.levels))
        suffix = f" ({key})" if key else ""
        return printable(self.name.removesuffix(suffix) + suffix)

    def spelled(self, values: Counts) -> list[Any]:
        """An array of it as numbers, booleans or words. No word is empty, and no answer is None."""
        listed: list[float] = values.tolist()
        if self.type == "word":
            return [self.words[int(each)] if each == each else "" for each in listed]
        if self.type == "yes/no":
            return [bool(each) if each == each else None for each in listed]
        return listed


class Readings(NamedTuple):
    """Of k outputs in n frames, each (n, k). What an output lacks is NaN."""

    value: Counts
    stderr: Counts
    detected: Counts
    limit: Counts


def stated_outputs(outputs: Iterable[Output]) -> list[dict[str, Any]]:
    """For a message or a file, beside the components' names and units, which say all of those."""
    return [each._asdict() for each in outputs if each.kind != "component"]


def declared_outputs(
    units: Iterable[tuple[str, str]], ratios: Iterable[str], stated: Iterable[dict[str, Any]] = ()
) -> tuple[Output, ...]:
    """From the components' names and units, the ratios' names, and what `stated_outputs` gave."""
    outputs = {name: Output(name, unit=unit) for name, unit in units}
    outputs |= {name: Output(name, "ratio") for name in ratios}
    return tuple((outputs | {each["name"]: Output.from_map(each) for each in stated}).values())
