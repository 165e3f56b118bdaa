"""Maps of any size in the layouts of WITec, MATLAB, LabSpec 6 and OPUS."""

import struct

import h5py
import numpy as np
from scipy.io import savemat
from witio.tag import WitTag, write_bytes

LASER_NM = 785.0


def _shape(x, y):
    return len(set(y)), len(set(x))


def write_mat(path, counts, axis, x, y):
    savemat(path, {"spectra": counts, "wavenumber": axis, "x": x, "y": y})


def write_mat_7_3(path, counts, axis, x, y):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in {"spectra": counts, "wavenumber": axis, "x": x, "y": y}.items():
            file[name] = np.atleast_2d(value).T
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_witec_text(path, counts, axis, x, y):
    """`path` ends in Y-Axis.txt. The steps are 1."""
    height, width = _shape(x, y)
    settings = {"SizeX": width, "SizeY": height, "ScanWidth": width, "ScanHeight": height}
    lines = ["[Header]", "XAxisUnit = rel. 1/cm", *(f"{k} = {v}" for k, v in settings.items())]
    path.with_name(path.name.replace("Y-Axis", "Header")).write_text("\n".join(lines))
    np.savetxt(path.with_name(path.name.replace("Y-Axis", "X-Axis")), axis)
    path.write_text("\n".join(map(str, counts.ravel().tolist())))


def write_wip(path, counts, axis, x, y, caption="scan", texts=()):
    """The steps are 1. `texts` has an exposure for each caption."""

    def tag(name, value):
        if isinstance(value, dict):
            return WitTag(name, 0, children=[tag(*each) for each in value.items()])
        if isinstance(value, str):
            return WitTag(name, 9, value)
        value = np.atleast_1d(value)
        return WitTag(name, {"f": 2, "i": 5, "u": 7, "b": 8}[value.dtype.kind], value)

    height, width = _shape(x, y)
    data = {"DataType": 9, "Data": counts.astype("<f4").ravel().view("u1")}
    graph = {"SizeX": width, "SizeY": height, "SizeGraph": len(axis), "GraphData": data}
    graph |= {"XTransformationID": 2, "XInterpretationID": 3, "SpaceTransformationID": 4}
    view = {"ModelOrigin": np.zeros(3), "WorldOrigin": np.zeros(3)}
    view |= {"Scale": np.eye(3).ravel(), "Rotation": np.eye(3).ravel()}
    entries = {
        "TDGraph": graph | {"DataFieldInverted": True},
        "TDLUTTransformation": {"LUTSize": len(axis), "LUT": 1e7 / (1e7 / LASER_NM - axis)},
        "TDSpectralInterpretation": {"ExcitationWaveLength": LASER_NM},
        "TDSpaceTransformation": {"ViewPort3D": view},
    }
    listed = {"NumberOfData": len(entries) + len(texts)}
    for n, (kind, payload) in enumerate(entries.items()):
        listed[f"DataClassName {n}"] = kind
        listed[f"Data {n}"] = {
            "TData": {"ID": n + 1, "Caption": caption},
            "TDTransformation": {"StandardUnit": "nm", "UnitKind": 1},
            "TDInterpretation": {"UnitIndex": 0},
            kind: payload,
        }
    for n, name in enumerate(texts, len(entries)):
        text = rf"{{\rtf1 Integration Time [s]:\tab {texts[name]}\par }}".encode()
        listed[f"DataClassName {n}"] = "TDText"
        listed[f"Data {n}"] = {
            "TData": {"ID": n + 1, "Caption": name},
            "TDStream": {"StreamData": np.frombuffer(text, "u1")},
        }
    path.write_bytes(write_bytes(b"WIT_PR06", tag("WITec Project", {"Version": 7, "Data": listed})))


def write_l6m(path, counts, axis, x, y):
    def tree(entries):
        records, following = b"", b""
        for number, value in entries:
            if isinstance(value, str):
                kind, raw, more = 7, value.encode("latin-1"), b""
            elif isinstance(value, list):
                kind, raw, more = 0x1009, struct.pack("<II", 0, len(value)), tree(value)
            else:
                kind, raw = 0x1006, struct.pack("<II", 0, value.size)
                more = value.astype("<f4").tobytes()
            records, following = (
                records + struct.pack("<I4xI4x8s", kind, number, raw),
                following + more,
            )
        return records + following

    scales = [("Intens", "Cnt", counts), ("Spectr", "1/cm", axis)]
    scales += [("X", "µm", np.unique(x)), ("Y", "µm", np.unique(y))]
    keys = 0x6D707974, 0x7C696E75, 0x7D6CD4DB
    axes = [(n, list(zip(keys, each, strict=True))) for n, each in enumerate(scales)]
    path.write_bytes(b"LabSpec6".ljust(76, b"\0") + tree([(0, [(0x7B697861, axes)])]) + bytes(56))


def write_opus(path, spectrum, axis):
    """One Raman block, on even steps."""

    def parameters(**values):
        packed = b""
        for key, value in values.items():
            kind, code = {int: (0, "<i"), float: (1, "<d"), bytes: (3, "4s")}[type(value)]
            data = struct.pack(code, value)
            packed += struct.pack("<4sHH", key.encode(), kind, len(data) // 2) + data
        return packed + b"END" + bytes(5)

    values = spectrum.astype("<f4")
    ends = {"FXV": float(axis[0]), "LXV": float(axis[-1])}
    ends |= {"MNY": float(values.min()), "MXY": float(values.max())}
    raman = 3 | 3 << 2 | 10 << 10
    blocks = {
        raman: values.tobytes(),
        raman | 1 << 4: parameters(DPF=1, NPT=len(axis), CSF=1.0, DXU=b"WN", **ends),
    }
    listing, place = struct.pack("<3i", 13 << 10, 12, 24), 72
    for kind, data in blocks.items():
        listing, place = (
            listing + struct.pack("<3i", kind, len(data) // 4, place),
            place + len(data),
        )
    head = b"\n\n\xfe\xfe" + struct.pack("<d3i", 920622.0, 24, 4, 3)
    path.write_bytes(head + listing.ljust(48, b"\0") + b"".join(blocks.values()))
