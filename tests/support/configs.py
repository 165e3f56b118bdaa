"""Making configs and spectra, as a user would."""

import json
import tempfile
from pathlib import Path

import numpy as np

import ramand

AXIS = np.linspace(400, 1800, 512)


def band(centre, fwhm, pixels=512):
    return 0.5 ** ((2 * (np.arange(pixels) - centre) / fwhm) ** 2)


def banded_spectra(count, pixels=512, seed=0):
    """Distinct, Raman-like spectra with peaks near 1."""
    rng = np.random.default_rng(seed)

    def bands():
        for _ in range(8):
            yield rng.uniform(0.2, 1) * band(rng.uniform(0, pixels), rng.uniform(5, 16), pixels)

    return np.array([sum(bands()) for _ in range(count)])


def named(spectra):
    return {f"c{k}": row for k, row in enumerate(spectra)}


def toml_table(heading, keys):
    lines = (f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in keys.items())
    return f"{heading}\n{''.join(lines)}\n"


def write_config(folder, references, axis=None, component=None, each=None, **tables):
    """`component` holds keys for all the components, and `each` holds keys by name."""
    text = ""
    for name, keys in tables.items():
        is_array = isinstance(keys, list)
        for table in keys if is_array else [keys]:
            text += toml_table(f"[[{name}]]" if is_array else f"[{name}]", table)
    for k, (name, counts) in enumerate(references.items()):
        counts = np.atleast_2d(counts)
        own_axis = np.linspace(400, 1800, counts.shape[1]) if axis is None else axis
        np.savez(Path(folder) / f"reference{k}.npz", counts=counts, wavenumber=own_axis)
        keys = {"name": name, "spectra": f"reference{k}.npz", "corrected": True}
        text += toml_table("[[component]]", keys | (component or {}) | (each or {}).get(name, {}))
    path = Path(folder) / "ramand.toml"
    path.write_text(text, encoding="utf-8")
    return path


def make_pipeline(references, **arguments):
    with tempfile.TemporaryDirectory() as folder:
        return ramand.Pipeline.from_config(write_config(folder, references, **arguments))


def shot_and_read_noise(signal, rng, read_noise=10.0):
    """For a detector of gain 1 and no bias."""
    return rng.poisson(np.clip(signal, 0, None)) + rng.normal(0, read_noise, np.shape(signal))


UNIT_GAIN = {"gain": 1.0, "read_noise": 10.0}
