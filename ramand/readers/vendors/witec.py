"""WITec's projects, .wip and .wid, and its export of a graph as three text files."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Counts, Floats
from ramand.base.errors import InputError, concerning
from ramand.base.extras import require_extra
from ramand.readers.encoding import open_decoded
from ramand.readers.options import Options, choose
from ramand.readers.paths import witec_parts
from ramand.readers.settings import WITEC, Settings
from ramand.readers.text.labels import labelled
from ramand.readers.text.spill import SpilledNumbers, spill
from ramand.readers.text.table import sniff
from ramand.readers.units import not_raman
from ramand.readers.vendors.damage import reporting_damage
from ramand.spectra.exposure import Readouts
from ramand.spectra.types import SpectraFile, in_blocks, joined_if_stated

_MOST_LISTED = 6


@contextmanager
def open_project(path: Path, options: Options) -> Iterator[SpectraFile]:
    require_extra("formats", "witio")
    import witio

    with reporting_damage("WITec"):
        project = witio.read(path)
        graphs = [each for each in project.find(class_name="TDGraph") if _is_spectral(each)]
        if not graphs:
            raise not_raman("pictures or other graphs")
        file = _together([_graph(each, project) for each in _chosen(graphs, options)], graphs)
    yield replace(file, format="WITec project", is_picked=True)


def _linked(graph: Any, project: Any, key: str) -> Any:
    return project.find_by_id(graph.payload[key].scalar()) if key in graph.payload else None


def _is_spectral(graph: Any) -> bool:
    meaning = _linked(graph, graph.project, "XInterpretationID")
    return meaning is not None and meaning.class_name == "TDSpectralInterpretation"


def _chosen(graphs: list[Any], options: Options) -> list[Any]:
    """Beside one scan, single spectra are mostly its averages and the like."""
    if options.column is not None:
        named = [each for each in graphs if each.caption.lower() == options.column.lower()]
        return named[:1] or [choose(graphs, "graphs", options)]
    scans = [g for g in graphs if g.payload["SizeX"].scalar() * g.payload["SizeY"].scalar() > 1]
    return scans or graphs


def _together(files: list[SpectraFile], graphs: list[Any]) -> SpectraFile:
    first, *others = files
    if not others:
        note = f"of its {len(graphs)} graphs the only scan is read; #column picks another"
        return first.noting(note) if len(graphs) > 1 and first.count > 1 else first
    if any(each.count > 1 or not np.array_equal(each.axis, first.axis) for each in files):
        listed = (f"{n}: {each.caption}" for n, each in enumerate(graphs[:_MOST_LISTED], 1))
        raise InputError(
            f"it holds {len(graphs)} graphs that cannot be read together ({'; '.join(listed)}). "
            "Pick one by number or name, as in #column=1 after the path."
        )
    columns: dict[str, Any] = {
        key: joined_if_stated([getattr(each, key) for each in files])
        for key in ("x", "y", "z", "exposure_s")
    }
    return replace(
        first,
        count=len(files),
        read=in_blocks(np.concatenate([next(each.read(1)) for each in files])),
        names=tuple(name for each in files for name in each.names or ()),
        readouts=Readouts.joined((each.readouts, 1) for each in files),
        **columns,
    )


def _graph(graph: Any, project: Any) -> SpectraFile:
    cube = graph.array().transpose(1, 0, 2)
    height, width, pixels = cube.shape
    meaning = _linked(graph, project, "XInterpretationID").payload
    file = SpectraFile(
        height * width,
        np.array(graph.x_axis("nm")[0], np.float64),
        in_blocks(cube.reshape(-1, pixels)),
        names=(graph.caption,) if height * width == 1 else None,
        laser_nm=float(meaning["ExcitationWaveLength"].scalar()),
        axis_unit="nm",
    )
    space = _linked(graph, project, "SpaceTransformationID")
    if space is not None and space.class_name == "TDSpaceTransformation":
        rows, columns = np.divmod(np.arange(file.count, dtype=np.float64), width)
        places = space.apply_space_transform(np.c_[columns, rows, 0 * rows])[0]
        file = labelled(file, ["x (µm)", "y (µm)", "z (µm)"], list(places.T))
    clock = _linked(graph, project, "SecondaryTransformationID")
    if clock is not None and clock.class_name != "TDSpaceTransformation" and height == 1:
        values, unit = clock.apply_transform(np.arange(width, dtype=np.float64))
        file = replace(file, time=np.array(values, np.float64)) if unit == "s" else file
    return Settings.of(_information(graph, project), program=WITEC).applied_to(file)


def _information(graph: Any, project: Any) -> list[str]:
    """Newer projects trace each graph's settings. Older ones have a text of the same name."""
    traced = graph.measurement_metadata
    if "integration_time_s" in traced:
        seconds, times = traced["integration_time_s"], traced.get("accumulations", 1)
        return [f"Integration Time [s]: {seconds}", f"Accumulations: {times}"]
    name = re.sub(r"_Spec\.Data \d+$", " Information", graph.caption)
    for text in project.find("TDText", name):
        with suppress(NotImplementedError):
            return [line for line in text.text().splitlines() if not line.startswith("Position")]
    return []


@contextmanager
def open_witec_text(path: Path, options: Options) -> Iterator[SpectraFile]:
    header, shifts, values = witec_parts(path)
    with open_decoded(header) as lines:
        settings = Settings.of(lines.read(1 << 16).splitlines(), program=WITEC)
    width, height = (int(_setting(settings, key, 1)) for key in ("sizex", "sizey"))
    with _column(shifts) as table:
        axis = table.take(slice(None), 0)
    with _column(values) as table:
        if min(width, height) < 1 or table.count != width * height * len(axis):
            raise InputError(
                f"{values.name} has {table.count} values, not {width} x {height} spectra of "
                f"{len(axis)}. Export the three files again."
            )

        def read(size: int) -> Iterator[Counts]:
            for first in range(0, table.count, step := size * len(axis)):
                yield table.take(slice(first, first + step), 0).reshape(-1, len(axis))

        file = SpectraFile(width * height, axis, read, axis_unit="", format="WITec text")
        if file.count > 1 and (height > 1 or settings.numbers("scanwidth")):
            rows, columns = np.divmod(np.arange(file.count), width)
            x = _along(settings, "x", "width", columns, width)
            file = replace(file, x=x, y=_along(settings, "y", "height", rows, height))
        unit = settings.value("scanunit") or settings.value("positionunit")
        yield settings.applied_to(replace(file, position_unit=unit))


def _setting(settings: Settings, key: str, default: float) -> float:
    return next((each for each in settings.numbers(key) if abs(each) < 1e15), default)


def _along(settings: Settings, name: str, extent: str, cells: Counts, count: int) -> Floats:
    step = (_setting(settings, f"scan{extent}", 0) or count) / count
    return _setting(settings, f"scanorigin{name}", 0) + step * cells.astype(np.float64)


@contextmanager
def _column(path: Path) -> Iterator[SpilledNumbers]:
    with tempfile.TemporaryFile() as store:
        with concerning(path.name), open_decoded(path) as lines:
            dialect, width = sniff(lines, fewest=1)
            lines.seek(0)
            table = spill(lines, dialect, width, store)
            table.require_numbers([0])
            if table.width != 1:
                raise InputError("it has more than one number on a line. Export it again.")
        yield table
