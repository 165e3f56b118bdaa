"""Concentrations in solution, by standards, and on the next batch and instrument."""

import tempfile
import time
from contextlib import redirect_stdout
from io import StringIO
from itertools import product
from pathlib import Path

import numpy as np
from scipy.signal import savgol_filter
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GroupKFold

from ramand.cli.train import train as train_command
from ramand.unmix.regression import load_regression
from tests.support.configs import make_pipeline
from tests.support.datasets import SUGARS_DETECTOR, Pesticides, Sugars, load
from tests.support.known import on_another_instrument, some_wells, write_known, write_wells
from tools.report import table

_DRAWS = 20


def bands():
    """The sugars' bands: their error over their scatter between repeats, least and most."""
    ranges = (
        (400, 480),
        (500, 560),
        (610, 670),
        (800, 900),
        (1030, 1160),
        (1420, 1500),
        (2850, 3020),
    )
    tables, rows = [{"name": f"from {each[0]}", "range_cm1": each} for each in ranges], []
    for exposure_s in 0.5, 5:
        data, cells = Sugars(exposure_s), []
        for setup in {"references": {}}, data.setup():
            for detector in SUGARS_DETECTOR, {"bias": SUGARS_DETECTOR["bias"]}:
                pipeline = make_pipeline(**setup | {"detector": detector}, band=tables)
                result = pipeline.process(data.counts, exposure_s, axis=data.axis)
                areas, errors = (
                    a[:, -len(ranges) :] for a in (result.concentration, result.stderr)
                )
                wells = np.unique(data.well[data.mixed])
                variance = np.mean([areas[data.well == w].var(0, ddof=1) for w in wells], axis=0)
                shares = np.sqrt(np.mean(errors[data.mixed] ** 2, axis=0) / variance)
                cells.append(f"{shares.min():.2f} to {shares.max():.2f}")
        rows.append([f"{exposure_s} s", *cells])
    table(["Exposure", "Alone", "Alone, no gain", "Beside a fit", "Beside a fit, no gain"], rows)


def standards():
    """Sugars at 5 s, with ten wells as standards, in 20 draws; scored on the other wells."""
    data, found = Sugars(5), {"None": [], "Ten wells": []}
    plain = make_pipeline(**data.setup()).process(data.counts)
    for seed in range(_DRAWS):
        known = some_wells(data, 10, seed)
        with tempfile.TemporaryDirectory() as folder:
            pipeline = make_pipeline(**data.setup(), standards=write_wells(folder, data, known))
        for name, result in zip(found, (plain, pipeline.process(data.counts)), strict=True):
            rest = data.mixed & ~known
            errors = (result.concentration - data.truth)[rest, :4]
            covered = np.mean(abs(errors) < 1.96 * result.stderr[rest, :4])
            found[name].append([_rms(errors), covered, np.mean(result.flags[rest] & 512 > 0)])
    rows = [
        [name, rmse.mean(), f"{c.mean():.0%} ({c.min():.0%} to {c.max():.0%})", f"{f.mean():.1%}"]
        for name, each in found.items()
        for rmse, c, f in [np.transpose(each)]
    ]
    table(["Standards", "RMSE", "Truth in 95% interval", "Beyond the standards"], rows)


def closure():
    """Semi-synthetic: the sugars, with each spectrum's brightness scaled by 0.5 to 1.5."""
    rows, bias = [], float(SUGARS_DETECTOR["bias"])
    for data in (Sugars(5), Sugars(0.5)):
        factors = np.random.default_rng(0).uniform(0.5, 1.5, (len(data.counts), 1))
        scaled, plain = (data.counts - bias) * factors + bias, make_pipeline(**data.setup())
        closed = make_pipeline(
            **data.setup(closure=True), each={data.names[4]: {"role": "solvent"}}
        )
        runs = (plain, data.counts), (plain, scaled), (closed, scaled)
        errors = [data.rmse(pipeline.process(counts).concentration) for pipeline, counts in runs]
        rows.append([f"{data.exposure_s} s", *errors, errors[2] / errors[0]])
    table(["Exposure", "Unscaled", "Scaled", "Scaled, solvent and closure", "Ratio"], rows)


def sers_standards():
    """SERS of pesticides, with each concentration in turn left out of the standards."""
    data, rows = Pesticides(), []
    setup = data.setup(method="hlp", baseline="flexible") | {"component": {"concentration": 10}}
    plain = make_pipeline(**setup).process(data.counts)
    for k, name in enumerate(data.names):
        own = np.isin(data.substance, [name, "none"])
        levels, held = np.unique(data.ppm[data.substance == name]), []
        for level in levels:
            known, left = own & (data.ppm != level), own & (data.ppm == level)
            with tempfile.TemporaryDirectory() as folder:
                keys = write_known(folder, data.counts[known], data.axis, {name: data.ppm[known]})
                result = make_pipeline(**setup, standards=keys).process(data.counts[left])
            each = result.concentration[:, k] - level, result.stderr[:, k], result.flags & 512 > 0
            before = plain.concentration[left, k] - level, plain.stderr[left, k]
            held.append([*each, *before])
        errors, stderr, beyond, errors_before, stderr_before = np.hstack(held)
        rows.append(
            [
                f"{name}, {levels[0]:g} to {levels[-1]:g} ppm",
                *_scored(errors_before, stderr_before),
                *_scored(errors, stderr),
                f"{beyond.mean():.0%}",
            ]
        )
    each = ["Median error, ppm", "RMSE", "Covered"]
    table(["Substance", *each, "With standards: error", *each[1:], "Flagged beyond"], rows)


def training():
    """`train` with no options, and scikit-learn's PLS tuned inside, on 4 folds of new samples."""
    rows = []
    for name, (counts, axis, truth, groups, column) in _sets().items():
        ours, theirs, printed, seconds = *np.zeros((2, *truth.shape)), [], 0.0
        for known, new in GroupKFold(4).split(counts, groups=groups):
            columns = {column: [f"g{each}" for each in groups[known]]}
            columns |= {f"c{k}": each for k, each in enumerate(truth[known].T)}
            with tempfile.TemporaryDirectory() as folder:
                began = time.perf_counter()
                model = _trained(folder, write_known(folder, counts[known], axis, columns))
                seconds += (time.perf_counter() - began) / 4
                printed.append(load_regression(model).rmse)
                ours[new] = _using(model).process(counts[new], axis=axis).concentration
            theirs[new] = _tuned_pls(counts[known], truth[known], groups[known], counts[new])
        ours, theirs = _rms(ours - truth), _rms(theirs - truth)
        rows.append([name, ours, theirs, ours / theirs, _rms(np.array(printed)), seconds])
    table(["Data", "RMSE", "PLS's", "Ratio", "Printed", "Seconds"], rows)


def transfer():
    """Semi-synthetic: a sugar model on a second instrument, given ten wells measured there."""
    data, found, flagged = Sugars(5), [], []
    home = data.counts - float(SUGARS_DETECTOR["bias"])
    away, axis = on_another_instrument(data)
    for seed in range(3):
        taught, known = some_wells(data, 60, seed), some_wells(data, 10, 100 + seed)
        new = data.mixed & ~taught & ~known
        with tempfile.TemporaryDirectory() as folder:
            first = write_wells(folder, data, taught, home, data.axis, "first")
            second = write_wells(folder, data, known, away, axis, "second")
            alone = _trained(folder, first)
            pipelines = _using(alone), _using(alone, standards=second)
            pipelines += (_using(_trained(folder, first, second)),)
        results = [pipelines[0].process(home[new], axis=data.axis)]
        results += [each.process(away[new], axis=axis) for each in pipelines]
        found.append([_rms(each.concentration - data.truth[new, :4]) for each in results])
        seen = results[2], pipelines[1].process(home[new], axis=data.axis)
        flagged.append([np.mean(each.flags & 256 > 0) for each in seen])
    errors = np.mean(found, axis=0)
    names = "At home", "Elsewhere, as it is", "With [standards]", "Trained on both"
    table(["Model", "RMSE", "Ratio"], [*zip(names, errors, errors / errors[0], strict=True)])
    shares = [f"{each:.0%}" for each in np.mean(flagged, axis=0)]
    table(["With [standards], unlike training: there", "At home"], [shares])


def _sets():
    clay, tablets = load("amino-acids-clay/aaf.npz"), load("tablets/tablets.npz")
    oil = load("fish-oil/fishoil.npz")
    return {
        name: (
            data["counts"][::step].astype(float),
            data["wavenumber"],
            data[truth][::step].reshape(len(data[groups][::step]), -1).astype(float),
            np.unique(data[groups][::step], return_inverse=True)[1],
            column,
        )
        for name, data, truth, groups, column, step in (
            ("amino-acids-clay", clay, "fraction", "vial", "sample", 5),
            ("tablets", tablets, "active_percent", "batch", "batch", 1),
            ("fish-oil", oil, "iodine", "sample", "sample", 1),
        )
    }


def _trained(folder, *sets):
    model = Path(folder) / f"{len(sets)}.model"
    arguments = [path for each in sets for path in each.values()]
    with redirect_stdout(StringIO()):
        train_command([*arguments, "-o", str(model), "--exposure-s", "1"], standalone_mode=False)
    return model


def _using(model, **tables):
    return make_pipeline({}, analysis={"method": "calibration", "model": str(model)}, **tables)


def _tuned_pls(counts, truth, groups, new):
    """Chooses a derivative, SNV or none, and up to 20 latent variables."""

    def prepared(rows, derivative, is_scaled):
        rows = savgol_filter(rows, 15, 2, deriv=derivative) if derivative else rows
        centred = rows - rows.mean(axis=1, keepdims=True)
        return centred / centred.std(axis=1, keepdims=True) if is_scaled else rows

    def path(x, y, new_x):
        pls = PLSRegression(20, scale=False).fit(x, y)
        parts = pls.transform(new_x).T[:, :, None] * pls.y_loadings_.T[:, None]
        return np.cumsum(parts, axis=0) + y.mean(axis=0)

    scores = {}
    for steps in product((0, 1, 2), (False, True)):
        x = prepared(counts, *steps)
        scores[steps] = sum(
            np.sum((path(x[a], truth[a], x[b]) - truth[b]) ** 2, axis=(1, 2))
            for a, b in GroupKFold(5).split(x, groups=groups)
        )
    steps = min(scores, key=lambda each: scores[each].min())
    return path(prepared(counts, *steps), truth, prepared(new, *steps))[scores[steps].argmin()]


def _scored(errors, stderr):
    return np.median(abs(errors)), _rms(errors), f"{np.mean(abs(errors) < 1.96 * stderr):.0%}"


def _rms(errors):
    return float(np.sqrt(np.mean(errors**2)))
