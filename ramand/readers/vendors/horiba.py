"""Horiba LabSpec's XML export: a tree of numbered entries, and a matrix with a row a spectrum."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.readers.options import Options
from ramand.readers.text.headings import axis_unit
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.exposure import exposures
from ramand.spectra.types import SpectraFile, in_blocks

_AXES, _KIND, _UNIT, _VALUES = "0x7B697861", "0x6D707974", "0x7C696E75", "0x7D6CD4DB"
_NAME, _SHOWN, _EXACT = "0x6D6D616E", "0x7D6C61DB", "0x8736F70"


@contextmanager
def open_labspec(path: Path, options: Options) -> Iterator[SpectraFile]:
    with reporting_damage("LabSpec XML"):
        rows = []
        with path.open("rb") as stream:
            for _, element in ElementTree.iterparse(stream):
                if element.tag == "LSX_Row":
                    rows.append(_numbers(element.text))
                    element.clear()
        if (axes := element.find(f".//*[@ID='{_AXES}']")) is None or not rows:
            raise InputError("this XML is not Horiba LabSpec's. Export the spectra as text.")
        file = _describe(element, axes, np.array(rows), options)
    yield file


def _entry(parent: Element, key: str) -> str:
    return (parent.findtext(f"*[@ID='{key}']") or "").strip()


def _numbers(text: str | None) -> Floats:
    return np.array((text or "").split(), np.float64)


def _describe(root: Element, axes: Element, counts: Floats, options: Options) -> SpectraFile:
    intensity, spectral, *others = axes
    axis, stated = _numbers(_entry(spectral, _VALUES)), _entry(spectral, _UNIT)
    if not (unit := axis_unit(stated)) and options.axis is None:
        raise InputError(f"its axis is in {stated}. Export it in 1/cm or nm.")
    # The first of the other axes changes fastest.
    steps = {_entry(each, _KIND): _numbers(_entry(each, _VALUES)) for each in reversed(others)}
    steps = {kind: values for kind, values in steps.items() if len(values)}
    places = dict(zip(steps, np.meshgrid(*steps.values(), indexing="ij"), strict=True))
    if counts.shape[1] != len(axis) or any(each.size != len(counts) for each in places.values()):
        raise ValueError("its matrix does not have the size of its axes")
    x, y = (places[kind].ravel() if kind in places else None for kind in "XY")
    if (x is None) != (y is None):  # a line along one of the stage's axes
        x, y = (np.zeros(len(counts)) if each is None else each for each in (x, y))
    settings = {
        _entry(each, _NAME): _entry(each, _EXACT) or _entry(each, _SHOWN)
        for each in root.iterfind(f".//*[@ID='{_NAME}']/..")
    }
    is_rate = _entry(intensity, _UNIT).endswith("/sec")
    return SpectraFile(
        len(counts),
        axis,
        in_blocks(counts),
        x,
        y,
        exposures(1.0 if is_rate else float(settings.get("Acq. time (s)") or 0), len(counts)),
        laser_nm=float(settings.get("Laser (nm)") or 0),
        corrected=settings.get("Dark correction", "Off") != "Off",
        axis_unit=unit,
        position_unit=next((_entry(e, _UNIT) for e in others if _entry(e, _KIND) in "XY"), ""),
        format="Horiba LabSpec XML",
        remarks=("the values are counts a second, so the exposure is 1 s",) * is_rate,
    )
