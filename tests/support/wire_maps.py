"""Maps as Renishaw's WiRE saves and exports them, of any size and in any order of scanning."""

import struct

import numpy as np


def write_wdf(path, counts, axis, x, y):
    def block(name, content):
        return struct.pack("<4sIQ", name, 0, 16 + len(content)) + content

    def origin(kind, values):
        return struct.pack("<II16s", kind, 5, b"") + np.asarray(values, "<f8").tobytes()

    count, pixels = counts.shape
    header = bytearray(496)
    struct.pack_into("<IQQIIII", header, 44, pixels, count, count, 1, 1, pixels, 2)
    struct.pack_into("<f", header, 140, 1e7 / 785)
    with path.open("wb") as stream:
        stream.write(block(b"WDF1", bytes(header)))
        stream.write(block(b"DATA", counts.astype("<f4").tobytes()))
        stream.write(block(b"XLST", struct.pack("<II", 1, 1) + axis.astype("<f4").tobytes()))
        stream.write(block(b"ORGN", struct.pack("<I", 2) + origin(3, x) + origin(4, y)))


def write_text(path, counts, axis, x, y):
    with path.open("w") as stream:
        stream.write("#X\t\t#Y\t\t#Wave\t\t#Intensity\n")
        for across, down, spectrum in zip(x, y, counts, strict=True):
            pairs = zip(axis.tolist(), spectrum.tolist(), strict=True)
            stream.writelines(f"{across}\t{down}\t{shift}\t{value}\n" for shift, value in pairs)
