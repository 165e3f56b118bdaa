"""What disks and copies do to files."""

import random

SECTOR = 4096


def zeroed(data, sector):
    return _with_sector(data, sector, bytes(SECTOR))


def garbled(data, sector):
    return _with_sector(data, sector, random.Random(sector).randbytes(SECTOR))


def flipped(data, bit):
    changed = bytearray(data)
    changed[bit // 8] ^= 1 << bit % 8
    return bytes(changed)


def sectors(data):
    return range(-(-len(data) // SECTOR))


def _with_sector(data, sector, content):
    return (data[: sector * SECTOR] + content + data[(sector + 1) * SECTOR :])[: len(data)]
