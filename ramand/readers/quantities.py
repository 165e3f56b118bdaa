"""What a heading or a setting calls a place, a time or an exposure, and in which unit."""

import re

from ramand.readers.dates import DAY_S

_SECONDS = {
    **dict.fromkeys(("ns", "nsec", "nanosecond"), 1e-9),
    **dict.fromkeys(("us", "µs", "μs", "usec", "µsec", "μsec", "microsec", "microsecond"), 1e-6),
    **dict.fromkeys(("ms", "msec", "millisec", "millisecond"), 1e-3),
    **dict.fromkeys(("s", "sec", "second", "sek"), 1.0),
    **dict.fromkeys(("min", "mn", "minute"), 60.0),
    **dict.fromkeys(("h", "hr", "hour"), 3600.0),
    **dict.fromkeys(("d", "day"), float(DAY_S)),
}
_MICROMETRES = {
    **dict.fromkeys(("µm", "μm", "um", "micron", "microns"), 1.0),
    **{"nm": 1e-3, "mm": 1e3, "cm": 1e4, "m": 1e6},
}
EXPOSURE = (
    r"(?:int[ei]gration|integ|exposure|acq\.|acquisition)(?:[ _-]?(?:times?|length))?"
    r"|(?:int|exp|acq)\.?[ _]?time|tiempo de integraci.n|temps d.int.gration"
    r"|tempo di integrazione|integrationszeit|belichtungszeit"
)
ACCUMULATIONS = r"(?:number of |no\.? of |n )?(?:accumulations?|co-?adds?)"
AVERAGES = (
    r"(?:scans? |spectra |nr\. of |number of )?(?:to )?averag(?:e|es|ed|ing)"
    r"(?: number| nr\..*| \[.*)?|promedio de espectros.*|espectros promediados"
)
_NAMES = {
    **{name: rf"(?:stage |pos(?:ition)? ?)?{name}(?: ?pos(?:ition)?| coord\w*)?" for name in "xy"},
    "z": r"(?:stage |pos(?:ition)? ?)?z(?: ?pos(?:ition)?| coord\w*)?|depth|focus",
    "time": r"t|time ?stamp|(?:elapsed|relative|rel\.|unix|epoch|start|clock)(?: ?time)?"
    r"|time(?: elapsed| of day)?|(?:uhr)?zeit|temps|heure|tiempo|tempo|hora|ora",
    "date": r"(?:start |acquisition |measurement )?date(?:\W*(?:and )?time)?|datum|fecha|acquired",
    "exposure_s": EXPOSURE,
    "accumulations": ACCUMULATIONS,
    "averages": AVERAGES,
}
_PATTERN = re.compile("|".join(f"(?P<{name}>{each})" for name, each in _NAMES.items()))
_DAY = re.compile(
    r"\b((week)?days?|doy|date|week|month|year|(wochen)?tag|datum|jour|d[ií]a|fecha|giorno|dag)\b"
)


def seconds_in(unit: str) -> float | None:
    """None for what is not a unit of time."""
    unit = unit.lower().strip("()[]/. ").removeprefix("in ")
    return _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))


def micrometres_in(unit: str) -> float | None:
    return _MICROMETRES.get(unit.lower())


def quantity(heading: str) -> str:
    """A key of `_NAMES`, as `#X (µm)` is x; else empty."""
    match = _PATTERN.fullmatch(_split(heading)[0].lower())
    return (match and match.lastgroup) or ""


def tells_day(heading: str) -> bool:
    """Whether it has a word such as `day` or `date`, and not as the unit of something else."""
    return bool(_DAY.search(_split(heading)[0].lower())) and quantity(heading) in ("", "date")


def unit_in(heading: str) -> str:
    return _split(heading)[1]


def _split(heading: str) -> tuple[str, str]:
    """The name and the unit of `time (s)`, `time / s`, `time in s` or `time_s`."""
    heading = heading.lstrip("# ").replace("_", " ").strip()
    if match := re.fullmatch(r"(.*?) ?[(\[/] ?([^()\[\]]*?) ?[)\]]?", heading):
        return match[1], match[2]
    name, _, last = heading.rpartition(" ")
    if name and (seconds_in(last) or micrometres_in(last)):
        return name.removesuffix(" in").rstrip(","), last
    return heading, ""
