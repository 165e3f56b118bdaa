"""Results, maps and raw frames as HDF5, in the NeXus layout.

Components are numbered and their names are data, so a name never chooses a path.
"""

import json
from collections import Counter
from collections.abc import Hashable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ramand.base.atomic import replacing
from ramand.base.text import printable
from ramand.export.frames import Stack, column, stack_key, stacks_of
from ramand.export.maps import Maps
from ramand.export.results import ScanResults
from ramand.pipeline.result import COMPONENTS, STATISTICS
from ramand.recording.reader import Recording
from ramand.spectra.linearity import keys_of

if TYPE_CHECKING:
    from h5py import Dataset, Group

_PER_FRAME = {"seq": "i8", "time": "f8", "x": "f8", "y": "f8", "z": "f8"}


def write_nexus(path: Path, results: ScanResults) -> None:
    import h5py

    maps = Maps.on_grid(results) if results.count else None
    units = {"time": "s", "exposure_s": "s"} | _position_units(results)
    with replacing(path) as partial, h5py.File(partial, "w") as file:
        file.attrs.update(NX_class="NXroot", creator="ramand", default="entry")
        entry = _group(file, "entry", "NXentry", default="results")
        entry["title"], entry["program_name"] = printable(results.start.scan), "ramand"
        _write_results(entry, results, units)
        if maps is not None:
            _write_maps(entry, results, maps)
        if (recording := results.recording) is not None:
            note = _group(entry, "scan", "NXnote")
            messages = {topic: recording.messages(topic) for topic in ("gap", "alert", "finding")}
            note["type"] = "application/json"
            note["data"] = json.dumps(
                recording.description | messages | {"losses": recording.losses}
            )
            _write_frames(_group(entry, "instrument", "NXinstrument"), recording, units)


def _position_units(results: ScanResults) -> dict[str, str]:
    geometry = results.start.geometry or {}
    unit = stated if isinstance(stated := geometry.get("unit"), str) else ""
    return {"x": "degree" if geometry.get("kind") == "helical" else unit, "y": unit, "z": unit}


def _write_results(entry: "Group", results: ScanResults, units: dict[str, str]) -> None:
    group = _group(entry, "results", "NXdata", signal="concentration", axes=["seq", "component"])
    group.attrs.update(seq_indices=0, component_indices=1)
    _texts(group, "component", [each.name for each in results.outputs])
    _texts(group, "unit", [each.unit for each in results.outputs])
    _texts(group, "declaration", [json.dumps(each._asdict()) for each in results.outputs])
    _texts(group, "model_id", list(results.models))
    shared = {each.unit for each in results.outputs}
    wide = {str(key): "f8" for key in COMPONENTS} | {"detected": "u1"}
    unit = shared.pop() if len(shared) == 1 else ""
    units = units | {key: unit for key in wide if key != "detected"}
    shape = results.count, len(results.outputs)
    fields = {
        key: _field(group, key, units.get(key), shape=shape[: 1 + (key in wide)], dtype=dtype)
        for key, dtype in (_PER_FRAME | STATISTICS | wide | {"model": "u4"}).items()
    }
    group["concentration_errors"] = fields["stderr"]  # NeXus's name for it
    first, numbers = 0, {model: number for number, model in enumerate(results.models)}
    for rows, readings in results.blocks():
        values = {key: column(rows, key).astype(dtype) for key, dtype in _PER_FRAME.items()}
        values |= {key: getattr(rows.result, key) for key in STATISTICS}
        values |= {key: each.astype(wide[key]) for key, each in zip(wide, readings, strict=True)}
        values["model"] = np.full(len(rows), numbers[rows.model], np.uint32)
        for key, field in fields.items():
            field[first : first + len(rows)] = values[key]
        first += len(rows)


def _write_maps(entry: "Group", results: ScanResults, maps: Maps) -> None:
    parent, grid = _group(entry, "maps", "NXprocess"), maps.grid
    axes, layers = (["z", "y", "x"], slice(None)) if grid.depth > 1 else (["y", "x"], 0)

    def plottable(name: str, title: str, signal: str) -> "Group":
        group = _group(parent, name, "NXdata", signal=signal, axes=axes)
        group.attrs.update({f"{axis}_indices": place for place, axis in enumerate(axes)})
        if grid.depth > 1:
            _field(group, "z", grid.unit, data=grid.z).attrs["long_name"] = printable(grid.z_label)
        group["title"] = printable(title)
        _field(group, "x", grid.x_unit, data=grid.x).attrs["long_name"] = printable(grid.x_label)
        _field(group, "y", grid.y_unit, data=grid.y).attrs["long_name"] = printable(grid.y_label)
        return group

    plottable("flags", "flags; -1 where there is no result", "flags")["flags"] = maps.flags[layers]
    pairs = zip(results.outputs, maps.of("value"), maps.of("stderr"), strict=True)
    for k, (component, values, errors) in enumerate(pairs):
        group = plottable(f"component_{k}", component.name, "concentration")
        field = _field(group, "concentration", component.unit, data=values[layers])
        field.attrs["long_name"] = component.label
        _field(group, "concentration_errors", component.unit, data=errors[layers])
    if results.outputs:
        entry.attrs["default"], parent.attrs["default"] = "maps", "component_0"


def _write_frames(instrument: "Group", recording: Recording, units: dict[str, str]) -> None:
    detectors = {
        key: _detector(instrument, f"detector_{n}" if n > 1 else "detector", stack, units)
        for n, (key, stack) in enumerate(stacks_of(recording).items(), 1)
    }
    for fields in detectors.values():
        for name, stated in keys_of(recording.start.linearity).items():
            _field(fields["counts"].parent, name, None, data=stated)
    written: Counter[Hashable] = Counter()
    for block in recording.frames():
        key = stack_key(block)
        rows = slice(written[key], written[key] + len(block))
        for name, field in detectors[key].items():
            values = block.counts if name == "counts" else column(block, name)
            field[rows] = np.asarray(values, field.dtype)
        written[key] = rows.stop


def _detector(
    instrument: "Group", name: str, stack: Stack, units: dict[str, str]
) -> dict[str, "Dataset"]:
    """The fields still to fill, by the column of a `Block` that each takes."""
    group = _group(instrument, name, "NXdetector")
    if stack.axis is not None:
        _field(group, "wavenumber", "1/cm", data=stack.axis)
    shape = stack.count, stack.pixels
    fields = {"counts": _field(group, "data", "counts", shape=shape, dtype=stack.dtype)}
    for key, dtype in ({"seq": "i8"} | dict.fromkeys(sorted(stack.stated), "f8")).items():
        fields[key] = _field(group, key, units.get(key), shape=shape[:1], dtype=dtype)
    if "exposure_s" in fields:
        group["count_time"] = fields["exposure_s"]  # NeXus's name for it
    return fields


def _group(parent: "Group", name: str, nexus_class: str, **attributes: object) -> "Group":
    group = parent.create_group(name)
    group.attrs.update(NX_class=nexus_class, **attributes)
    return group


def _field(group: "Group", name: str, unit: str | None, **arguments: Any) -> "Dataset":
    field = group.create_dataset(name, **arguments)
    if unit:
        field.attrs["units"] = printable(unit)
    return field


def _texts(group: "Group", name: str, texts: list[str]) -> None:
    import h5py

    group[name] = np.array([printable(text) for text in texts], h5py.string_dtype())
