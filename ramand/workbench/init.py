"""A first config, from a folder of references."""

import json
import logging
import os
import re
from dataclasses import dataclass
from pathlib import Path

import click

from ramand.base.atomic import replacing
from ramand.base.errors import InputError, concerning
from ramand.base.text import printable
from ramand.pipeline.columns import columns_of, reserved_columns
from ramand.readers import read_spectra
from ramand.spectra import Spectra
from ramand.spectra.axis import span
from ramand.unmix.variation import ENOUGH_TO_VARY

log = logging.getLogger(__name__)

# Whole names only: "dark chocolate" is a sample.
_CALIBRATION = re.compile(r"(bias|dark|background|flat)s?[\W_]*\d*", re.IGNORECASE)
_BACKGROUND = re.compile(
    r"(?<![a-z])(tissue|substrate|matrix|solvent|blank)(?![a-z])", re.IGNORECASE
)
_MOST_LISTED, _LARGEST_REFERENCE_MAP = 24, 400

_CONNECTIONS = """\
# Written by `ramand init`. Paths are relative to this file; docs/config.md lists every key.
# After editing it, run `ramand check` on it.

[feed]
connect = "tcp://127.0.0.1:5555"  # where the instrument, or `ramand replay`, publishes frames

[publish]
bind = "tcp://127.0.0.1:5556"  # where `ramand dashboard` and `ramand watch` listen

[control]
bind = "tcp://127.0.0.1:5557"  # for `ramand ctl` and the dashboard's buttons

[record]
directory = "scans"  # one file a scan"""

_DETECTOR_HINTS = {
    "bias": ("500", "counts at zero exposure: a number or a file"),
    "dark": ('"dark.npz"', "raw frames with the shutter closed"),
    "background": ('"background.npz"', "raw frames with no sample"),
    "flat": ('"flat.npz"', "raw frames of even light"),
    "gain": ("1.5", "electrons per count; without it, noise is estimated from each spectrum"),
    "read_noise": ("10", "electrons rms"),
    "saturation": ("65535", "raw counts"),
}


@dataclass(frozen=True, eq=False)
class _Found:
    path: Path
    spectra: Spectra


def draft_config(folder: Path, beside: Path) -> str:
    """The text of a config that is to be saved in the folder `beside`."""
    calibrations: dict[str, _Found] = {}
    references: list[_Found] = []
    libraries: list[_Found] = []
    for found in _readable(folder):
        if match := _CALIBRATION.fullmatch(found.path.stem):
            calibrations.setdefault(match[1].lower(), found)
        elif _is_scan(found):
            log.warning("%s is left out: so large a map is more likely the scan", found.path)
        elif found.spectra.x is None and _is_library(found.spectra):
            libraries.append(found)
        else:
            references.append(found)
    for other in libraries[1:]:
        log.warning("%s is left out: a config has one library", other.path)
    if not references and not libraries:
        raise InputError(f"{folder} holds no reference spectra. Put in a file for each substance.")

    def quoted(path: Path) -> str:
        return _quoted(Path(os.path.relpath(path, beside)).as_posix())

    detector = ["[detector]  # `ramand calibrate` measures these"]
    for key, (example, meaning) in _DETECTOR_HINTS.items():
        line = (
            f"{key} = {quoted(calibrations[key].path)}"
            if key in calibrations
            else f"# {key} = {example}"
        )
        detector.append(f"{line}  # {meaning}")
    taken = reserved_columns()
    components = [_component(each, quoted(each.path), taken) for each in references]
    components += [
        f"[library]  # {len(each.spectra)} substances\nspectra = {quoted(each.path)}"
        for each in libraries[:1]
    ]
    return (
        "\n\n".join(
            [_CONNECTIONS, "\n".join(detector), _analysis(references, bool(libraries)), *components]
        )
        + "\n"
    )


def _is_scan(found: _Found) -> bool:
    """A small map is how many people measure a reference."""
    is_large = found.spectra.x is not None and len(found.spectra) > _LARGEST_REFERENCE_MAP
    return is_large and not _BACKGROUND.search(found.path.stem)


def _is_library(spectra: Spectra) -> bool:
    """Repeats of one substance are numbered, or unnamed."""
    return len({re.sub(r"\d+", "", name) for name in spectra.names or ()}) > max(
        len(spectra) // 2, 2
    )


def _readable(folder: Path) -> list[_Found]:
    with concerning(folder):
        paths = sorted(p for p in folder.iterdir() if not p.name.startswith("."))
    found = []
    for path in paths:
        try:
            if path.is_dir():
                log.warning("the folder %s is left out", path)
            elif path.suffix.lower() not in (".toml", ".md", ".png", ".cal"):
                found.append(_Found(path, read_spectra(path)))
        except InputError as error:
            log.warning("left out: %s", error)
    return found


def _analysis(references: list[_Found], has_library: bool) -> str:
    if has_library or len(references) > _MOST_LISTED:
        method, reason = "sparse", "finds the few of many references that are present"
    elif any(len(each.spectra) >= ENOUGH_TO_VARY for each in references):
        method, reason = "hlp", "lets each reference vary as its spectra do"
    else:
        method, reason = "nnls", "one fixed spectrum a component"
    backgrounds = [found for each in references if (found := _BACKGROUND.search(each.path.stem))]
    # Learning costs some sensitivity, which only a background that changes repays.
    learning = "" if any(found[1].lower() == "tissue" for found in backgrounds) else "# "
    learning += "keep_learning = true  # for a background that changes along the scan\n"
    return (
        "[analysis]  # `ramand compare` measures the other methods\n"
        f'method = "{method}"  # {reason}\n'
        'baseline = "flexible"  # follows fluorescence; baseline_order = 3 is a faster cubic\n'
        f"{learning if backgrounds and method == 'hlp' else ''}"
        "# range_cm1 = [400, 1800]  # by default, all but the laser line"
    )


def _component(found: _Found, path: str, taken: set[str]) -> str:
    spectra, name = found.spectra, printable(found.path.stem)
    while columns_of(name) & taken:
        name += "_"
    taken |= columns_of(name)
    kind = match[1].lower() if (match := _BACKGROUND.search(name)) else ""
    role = {"": "analyte", "solvent": "solvent"}.get(kind, "background")
    lines = [
        f"[[component]]  # {len(spectra)} of {len(spectra.axis)} pixels, {span(spectra.axis)}",
        f"name = {_quoted(name)}",
        f"spectra = {path}",
        f'role = "{role}"  # or "background" for what is always there and varies, or "solvent"',
        "concentration = 1.0  # of the sample that was measured: results are in this unit",
        'unit = ""',
    ]
    if spectra.exposure_s is None:
        lines.append("# exposure_s = 1.0  # the file does not say; give it if the scan's differs")
    return "\n".join(lines)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)


def write_first_config(folder: Path, output: Path) -> None:
    if output.exists():
        raise InputError(f"{output} exists. Give -o another name, or remove it.")
    text = draft_config(folder, output.absolute().parent)
    with replacing(output) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")
    click.echo(f"Wrote {output}. Fill in each concentration and unit, then: ramand check {output}")
