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
_OF_THE_LIGHT = {
    "absolute": re.compile(
        r"(1/cm|cm\W{0,3}[1¹]|wave ?number)\W*abs|abs\w*\W*(wave ?n|1/cm|cm)", re.I
    ),
    "eV": re.compile(r"^ev$|[(\[/] ?ev[)\]]?$", re.IGNORECASE),
    "um": re.compile(r"^micromet|^(wave ?length|lambda)\W*([uµμ]m|micro)", re.IGNORECASE),
    "angstrom": re.compile(r"^(å|ang\w*)$|^(wave ?length|lambda)\W*(å|a\b|ang)", re.IGNORECASE),
}
_STAGES = {
    "processed": r"processed( data)?|dark.?(subtracted|corrected)( #\d+)?|.* corrected for dark",
    "raw": r"raw( data.*)?|scope( data)?",
    "dark": r"dark( data.*| spectrum)?|background data",
    "reference": r"ref(\.|erence)?( data.*| spectrum)?",
}
_STAGE = re.compile("|".join(f"(?P<{name}>{each})" for name, each in _STAGES.items()))
_UNIT_AT_END = re.compile(r"[(\[][^()\[\]]*[)\]]\s*$")
# Alone, these are as likely to be the names of samples.
_STAGES_AMONG_OTHERS = {
    **dict.fromkeys(("sample", "s"), "raw"),
    **dict.fromkeys(("background", "d"), "dark"),
    **dict.fromkeys(("corrected", "p"), "processed"),
    **dict.fromkeys(("reflectance", "absorbance", "transmittance", "transmission"), "ratio"),
    **dict.fromkeys(("reflection", "%t", "%r", "abs"), "ratio"),
    "r": "reference",
}
_JAZ = {"d", "r", "s", "p"}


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
    """As `in_cm1` names it; empty for what is not an axis."""
    heading = heading.removeprefix("#").strip() or heading
    # A unit says more than a name: some programs write `Wavelength (cm-1)`, or `Wavenumber (nm)`.
    if re.search(r"[(\[]nm[)\]]", heading):
        return "nm"
    if unit := next((name for name, each in _OF_THE_LIGHT.items() if each.search(heading)), ""):
        return unit
    if _UNITS["cm-1"].search(heading):
        return "cm-1"
    if _UNITS["nm"].search(heading):
        return "nm"
    return "pixel" if _UNITS["pixel"].match(heading) else ""


def _stage(words: str) -> str:
    """Which step of one measurement a vendor's column holds, if any."""
    match = _STAGE.fullmatch(words)
    return (match and match.lastgroup) or ""


def stages_of(heading: list[str]) -> list[str]:
    words = [_words(name) for name in heading]
    stages = [_stage(each) for each in words]
    pairs = zip(stages, words, strict=True)
    wider = [each or _STAGES_AMONG_OTHERS.get(word, "") for each, word in pairs]
    is_one = set(stages) - {"", "reference"} or set(words) >= _JAZ or {"raw", "ratio"} <= set(wider)
    return wider if is_one else stages


def _words(heading: str) -> str:
    return _UNIT_AT_END.sub("", heading).lower().replace("_", " ").strip()


def assign_columns(heading: list[str], wanted_unit: str | None) -> Columns:
    units = [axis_unit(name) for name in heading]
    wanted = (None if wanted_unit == "pixel" else wanted_unit, "cm-1", "nm", *_OF_THE_LIGHT)
    unit = next((each for each in wanted if each in units), "pixel" * ("pixel" in units[:1]))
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
    stages = stages_of(heading)
    if wanted is not None:
        named = [c for c in columns if wanted.lower() in (heading[c].lower(), stages[c])]
        if not named and wanted.isdecimal() and 0 < int(wanted) <= len(heading):
            named = [int(wanted) - 1]
        if not named:
            known = dict.fromkeys(heading[c] or str(c + 1) for c in columns[:12])
            raise InputError(f"it has no column {wanted!r}. Give one of {', '.join(known)}.")
        return named
    if len(kinds := {stages[column] for column in columns} - {""}) < 2:
        return columns
    if "processed" in kinds:
        return [column for column in columns if stages[column] == "processed"]
    if "ratio" in kinds:
        ratio = heading[stages.index("ratio")]
        raise InputError(
            f"it holds {ratio.lower()}, not a Raman spectrum. If its counts are of one, pick them "
            "with #column=raw after the path."
        )
    names = dict.fromkeys(heading[column] for column in columns if stages[column])
    raise InputError(
        f"the columns {', '.join(names)} are stages of one measurement, not separate spectra. "
        f"Pick one, as in #column={max(kinds)} after the path."
    )
