"""A scan as an instrument may send it: with frames lost, late, and spoiled and taken again."""

from typing import NamedTuple

import numpy as np

from tests.support.changing import TAGS, Changing

WIDTH = 20
ALERTS = [
    {"name": "high", "watch": "c0", "above": 0.3},
    {"name": "lopsided", "watch": "r", "above": 0.5, "persistence": 1, "merge_cells": 1},
]
RATIO = [{"name": "r", "numerator": "c1", "denominator": "tissue"}]


class Take(NamedTuple):
    seq: int
    counts: np.ndarray


def setup(**analysis):
    return Changing(0).setup(**analysis) | {"alert": ALERTS, "ratio": RATIO}


def geometry(frames, kind="raster"):
    """The frames go over it one and a half times."""
    rows = 2 * frames // (3 * WIDTH)
    return {
        "raster": {
            "kind": kind,
            "width": WIDTH,
            "height": rows,
            "x0": 0,
            "y0": 0,
            "dx": 1,
            "dy": 1,
        },
        "helical": {"kind": kind, "per_turn": WIDTH, "turns": 2 * rows, "pitch": 1},
        "freehand": {"kind": kind},
    }[kind]


def place(seq, shape):
    if shape["kind"] != "raster":
        return {}
    return {"x": float(seq % WIDTH), "y": float(seq // WIDTH % shape["height"])}


def takes(seed, frames, calm=()):
    """In the order of sending. Nothing is pending at the frames in `calm`."""
    rng, scan = np.random.default_rng(seed), Changing(seed, frames)
    lesions = np.convolve(rng.random(frames) < 0.06, np.ones(4))[:frames, None] * TAGS[0]
    counts, sent, due = scan.counts() + 0.8 * lesions, [], {}
    for seq in range(frames):
        fate = rng.choice(["sound", "lost", "late", "spoiled"], p=[0.88, 0.03, 0.03, 0.06])
        again = seq + int(rng.integers(fate == "late", 12))
        if seq < 16 or any(seq <= each <= again + 1 for each in (*calm, frames - 1)):
            fate = "sound"
        if fate == "sound":
            sent.append(Take(seq, counts[seq]))
        elif fate == "spoiled":
            sent.append(Take(seq, counts[seq] + rng.choice([-1, 2]) * TAGS.sum(axis=0) + 1000))
        if fate in ("late", "spoiled"):
            due.setdefault(again, []).append(Take(seq, counts[seq]))
        sent += due.pop(seq, [])
    return sent
