"""Running `ramand discover`, and scoring it on the sugars as Georgiev et al. do."""

from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np
from pybaselines.whittaker import aspls
from scipy.optimize import linear_sum_assignment

from ramand import Pipeline, read_spectra
from ramand.workbench.discover import discover_in_file
from tests.support.datasets import SUGARS_DETECTOR


def discovered(source, folder, components=None, config=None, library=None):
    """The spectra that it found, their results on the source, and what it said."""
    with redirect_stdout(StringIO()) as said:
        discover_in_file(Path(source), folder, components, config, library, None)
    spectra = [read_spectra(each).counts.mean(axis=0) for each in sorted(folder.glob("*.npz"))]
    result = Pipeline.from_config(folder / "ramand.toml").process(read_spectra(source))
    return spectra, result, said.getvalue()


def mixtures_of(sugars, low=400, high=1800):
    """Without the pure wells or the bias."""
    inside = (sugars.axis >= low) & (sugars.axis <= high)
    return sugars.counts[sugars.mixed][:, inside] - float(SUGARS_DETECTOR["bias"]), sugars.axis[
        inside
    ]


def scored(sugars, axis, spectra, shares):
    """The mean angle to the pure wells without their baselines, and the shares' squared error."""
    pure = np.array([np.median(each, axis=0) for each in sugars.pure.values()])
    bands = [
        np.array([row - aspls(row)[0] for row in rows[:, (own >= 400) & (own <= 1800)]])
        for own, rows in (
            (sugars.axis, pure - float(SUGARS_DETECTOR["bias"])),
            (axis, np.array(spectra)),
        )
    ]
    theirs, ours = (rows / np.linalg.norm(rows, axis=1, keepdims=True) for rows in bands)
    angles = np.arccos((theirs @ ours.T).clip(-1, 1))
    order = linear_sum_assignment(angles)
    return angles[order].mean(), np.mean((shares[:, order[1]] - sugars.truth[sugars.mixed]) ** 2)
