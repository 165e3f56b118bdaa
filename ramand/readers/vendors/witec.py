"""WITec's projects, .wip and .wid, and its export of a graph as three text files."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ramand.base.arrays import Counts
from ramand.base.errors import InputError, concerning
from ramand.base.extras import require_extra
from ramand.readers.axes import is_near, on_first_axis
from ramand.readers.encoding import open_decoded
from ramand.readers.options import Options, choose
from ramand.readers.paths import witec_parts
from ramand.readers.quantities import seconds_in
from ramand.readers.settings import WITEC, Settings
from ramand.readers.text.labels import labelled
from ramand.readers.text.spill import SpilledNumbers, spill
from ramand.readers.text.table import sniff
from ramand.readers.text.witec_scan import placed_as_scanned, stated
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
    if any(
        each.count > 1 or not is_near(each.axis, first.axis) or each.laser_nm != first.laser_nm
        for each in files
    ):
        listed = (f"{n}: {each.caption}" for n, each in enumerate(graphs[:_MOST_LISTED], 1))
        raise InputError(
            f"it holds {len(graphs)} graphs that cannot be read together ({'; '.join(listed)}). "
            "Pick one by number or name, as in #column=1 after the path."
        )
    columns: dict[str, Any] = {
        key: joined_if_stated([getattr(each, key) for each in files])
        for key in ("x", "y", "z", "exposure_s")
    }
    joined = on_first_axis([each.axis for each in files], [next(each.read(1))[0] for each in files])
    stamps = tuple(each.stamps[0] if each.stamps else "" for each in files)
    return replace(
        first,
        count=len(files),
        read=joined.read,
        notes=tuple(dict.fromkeys(note for each in (*files, joined) for note in each.notes)),
        stamps=stamps if any(stamps) else None,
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
        if scale := seconds_in(str(unit)):
            file = replace(file, time=scale * np.array(values, np.float64))
        elif width > 1:
            file = file.noting(f"its series runs along an axis in {unit!r}, which is not used")
    if not (lines := _information(graph, project)) and project.find(class_name="TDText"):
        file = file.noting(
            f"none of its texts is named after {graph.caption!r}, so its exposure is not known"
        )
    return Settings.of(lines, program=WITEC).applied_to(file)


def _information(graph: Any, project: Any) -> list[str]:
    """Newer projects trace each graph's settings. Older ones have a text of the same name."""
    traced, lines = graph.measurement_metadata, []
    if "integration_time_s" in traced:
        seconds, times = traced["integration_time_s"], traced.get("accumulations", 1)
        lines = [f"Integration Time [s]: {seconds}", f"Accumulations: {times}"]
    # The direction of a map, and each step of processing, add to the caption.
    name = re.sub(r"[_ ]Spec\.Data \d+.*|( \([^()]*\))+$", "", graph.caption)
    for text in project.find("TDText", f"{name} Information"):
        with suppress(NotImplementedError):
            return lines + [n for n in text.text().splitlines() if not n.startswith("Position")]
    return lines


@contextmanager
def open_witec_text(path: Path, options: Options) -> Iterator[SpectraFile]:
    header, shifts, values = witec_parts(path)
    with open_decoded(header) as lines:
        settings = Settings.of(lines.read(1 << 16).splitlines(), program=WITEC)
    width, height = (int(stated(settings, key, 1)) for key in ("sizex", "sizey"))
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
        yield placed_as_scanned(settings.applied_to(file), settings)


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
