"""Horiba LabSpec 6: its .l6s and .l6m, and its XML export."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.settings import LABSPEC, Settings
from ramand.readers.text.headings import axis_unit
from ramand.readers.text.labels import labelled
from ramand.readers.units import not_raman
from ramand.readers.vendors.damage import reporting_damage
from ramand.readers.vendors.horiba_tree import Entry, from_binary, from_xml
from ramand.spectra.types import SpectraFile, in_blocks

_AXES, _KIND, _UNIT, _VALUES = 0x7B697861, 0x6D707974, 0x7C696E75, 0x7D6CD4DB
_NAME, _SHOWN, _EXACT = 0x6D6D616E, 0x7D6C61DB, 0x8736F70
_SETTINGS = (
    *("Acq. time (s)", "Accumulations", "Laser (nm)", "Dark correction"),
    *("Acquired", "Date", "Z (µm)"),
)
# LabSpec makes eV as 1240 / nm.
_TRUE_EV = 1239.841984 / 1240


@contextmanager
def open_labspec_xml(path: Path, options: Options) -> Iterator[SpectraFile]:
    with reporting_damage("LabSpec XML"):
        rows = []
        with path.open("rb") as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == "LSX_Row":
                    rows.append(np.array((element.text or "").split(), np.float64))
                    element.clear()
        if (tree := element.find("LSX_Tree")) is None or not rows:
            raise InputError("this XML is not Horiba LabSpec's. Export the spectra as text.")
        file = _describe(from_xml(tree), np.array(rows), options)
    yield replace(file, format="Horiba LabSpec XML")


@contextmanager
def open_labspec_binary(path: Path, options: Options) -> Iterator[SpectraFile]:
    with reporting_damage("LabSpec 6"):
        file = _describe(from_binary(path.read_bytes()), None, options)
    yield replace(file, format="Horiba LabSpec 6")


def _describe(root: Entry, counts: Counts | None, options: Options) -> SpectraFile:
    intensity, spectral, *others = next(e for e in root.walk() if e.number == _AXES).children
    if spectral.get(_KIND) != "Spectr":
        raise not_raman("a camera's picture or a map of one value")
    axis, stated = np.array(spectral.get(_VALUES), np.float64), spectral.get(_UNIT)
    if not (unit := axis_unit(stated)) and options.axis is None:
        raise InputError(f"its axis is in {stated}. Export it in 1/cm or nm.")
    axis *= _TRUE_EV if unit == "eV" else 1
    counts = intensity.get(_VALUES).reshape(-1, len(axis)) if counts is None else counts
    # The first of the other axes changes fastest. A turned map's are XA and YA.
    others = [each for each in reversed(others) if len(each.get(_VALUES))]
    steps = (np.array(each.get(_VALUES), np.float64) for each in others)
    if counts.shape != (np.prod([len(each.get(_VALUES)) for each in others]), len(axis)):
        raise ValueError("its matrix does not have the size of its axes")
    file = labelled(
        SpectraFile(len(counts), axis, in_blocks(counts), axis_unit=unit),
        [f"{each.get(_KIND).removesuffix('A')} ({each.get(_UNIT)})" for each in others],
        [each.ravel() for each in np.meshgrid(*steps, indexing="ij")],
    )
    lines = [
        f"{each.get(_NAME)}={each.get(_EXACT) or each.get(_SHOWN)}"
        for each in root.walk()
        if isinstance(each.get(_NAME), str) and each.get(_NAME) in _SETTINGS
    ]
    lines.append(f"AxisUnit[0]={intensity.get(_UNIT)}")
    return Settings.of(lines, program=LABSPEC).applied_to(file)
