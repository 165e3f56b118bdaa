"""What the headings of a table's columns mean."""

import re
from dataclasses import dataclass

from ramand.base.errors import InputError

_RAMAN_SHIFT = re.compile(r"raman.?shift|^shift", re.IGNORECASE)
_UNITS = {
    "cm-1": re.compile(
        r"wave ?n(umber|o\b)|raman.?shift|^shift|cm\W{0,3}[1¹]|1/cm|wellenzahl", re.IGNORECASE
    ),
    "nm": re.compile(
        r"^wave ?length|^wl$|^nm$|^nanomet|[(\[]nm[)\]]|(^[a-z]+[ /_]+)nm$|^lambda|^wellenl",
        re.IGNORECASE,
    ),
    "pixel": re.compile(r"(pixels?( ?(#|number|no\.?))?|channel|index|seq|id|no\.?|#)$", re.I),
}
_STAGES = {
    "processed": re.compile(r"processed|dark.?subtracted( #\d+)?", re.IGNORECASE),
    "raw": re.compile(r"raw( data.*)?", re.IGNORECASE),
    "dark": re.compile(r"dark", re.IGNORECASE),
    "reference": re.compile(r"reference", re.IGNORECASE),
}


@dataclass(frozen=True)
class Columns:
    axis: int
    unit: str
    """Of the axis; empty if its heading does not say."""
    others: list[int]
    """Those that are not some kind of axis."""
    repeats: list[int]
    """Those headed as the axis is."""


def axis_unit(heading: str) -> str:
    """cm-1, nm or pixel; empty for what is not an axis."""
    heading = heading.removeprefix("#").strip() or heading
    # A unit says more than a name: some programs write `Wavelength (cm-1)`, or `Wavenumber (nm)`.
    if re.search(r"[(\[]nm[)\]]", heading):
        return "nm"
    if _UNITS["cm-1"].search(heading):
        return "cm-1"
    if _UNITS["nm"].search(heading):
        return "nm"
    return "pixel" if _UNITS["pixel"].match(heading) else ""


def stage(heading: str) -> str:
    """Which step of one measurement a vendor's column holds, if any."""
    return next((name for name, pattern in _STAGES.items() if pattern.fullmatch(heading)), "")


def assign_columns(heading: list[str], wanted_unit: str | None) -> Columns:
    units = [axis_unit(name) for name in heading]
    unit = next((each for each in (wanted_unit, "cm-1", "nm") if each in units), units[0])
    if unit == "pixel":
        unit = next((each for each in ("cm-1", "nm") if each in units), unit)
    axes = [column for column, each in enumerate(units) if each == unit] if unit else [0]
    # Beside a Raman shift, a wavenumber is the absolute one.
    axes = [column for column in axes if _RAMAN_SHIFT.search(heading[column])] or axes
    others = [
        column
        for column, name in enumerate(heading)
        if column != axes[0]
        and (name or column > axes[0])
        and not units[column]
        and name.lower() != "metadata"
    ]
    return Columns(axes[0], unit, others, axes[1:])


def choose_columns(heading: list[str], columns: list[int], wanted: str | None) -> list[int]:
    """The spectra among the columns that are not axes."""
    stages = {column: stage(heading[column]) for column in columns}
    if wanted is not None:
        named = [c for c in columns if wanted.lower() in (heading[c].lower(), stages[c])]
        if not named and wanted.isdecimal() and 0 < int(wanted) <= len(heading):
            named = [int(wanted) - 1]
        if not named:
            known = dict.fromkeys(heading[c] or str(c + 1) for c in columns[:12])
            raise InputError(f"it has no column {wanted!r}. Give one of {', '.join(known)}.")
        return named
    if len(kinds := set(stages.values()) - {""}) < 2:
        return columns
    if "processed" in kinds:
        return [column for column in columns if stages[column] == "processed"]
    names = dict.fromkeys(heading[column] for column in columns if stages[column])
    raise InputError(
        f"the columns {', '.join(names)} are stages of one measurement, not separate spectra. "
        f"Pick one, as in #column={max(kinds)} after the path."
    )
