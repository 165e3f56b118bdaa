"""Beyond the papers: errors on the simulator, against the Cramér-Rao bound."""

import numpy as np

from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.drivers.simulator.samples import FLAVOURS, tissue_light
from ramand.workbench.progress import steps
from tests.support import oracles
from tests.support.configs import make_pipeline, named
from tools.experiments.van_de_sompel import METHODS, simulated_pipeline
from tools.report import table

_EXPOSURE_S = 0.1


def flavours():
    """Six flavours on variable tissue: RMSE over the bound, which takes the variation as Gaussian
    with its true covariance."""
    instrument, rng, rows = SimulatedInstrument(), np.random.default_rng(0), []
    instrument.scene.flavours, ccd = named(FLAVOURS), instrument.ccd
    pipelines = [simulated_pipeline(instrument, analysis) for analysis in METHODS.values()]
    for amount in steps([0.005, 0.02, 0.1], "Flavours"):
        each = [flavour.light(ccd.axis, rng, 6000) for flavour in FLAVOURS]
        light = tissue_light(ccd.axis, rng, 6000) + amount * sum(each)
        electrons = _EXPOSURE_S * ccd.flat * ccd.blur(light)
        glow = _EXPOSURE_S * (ccd.dark_e_per_s + ccd.background_e_per_s) + ccd.read_noise_e**2
        covariance = np.cov(electrons.T) + np.diag(electrons.mean(axis=0) + glow)
        slopes = _EXPOSURE_S * ccd.flat * ccd.blur(np.mean(each, axis=1))
        bound = _rms_bound(slopes @ np.linalg.solve(covariance, slopes.T))
        counts = ccd.expose(light[:2000], _EXPOSURE_S, rng)
        errors = (p.process(counts, _EXPOSURE_S).concentration[:, :6] - amount for p in pipelines)
        rows.append([amount, bound, *(np.sqrt(np.mean(error**2)) / bound for error in errors)])
    table(["Each flavour, nM", "Bound, nM", *METHODS], rows)


def blanks():
    """Six flavours sought on variable tissue alone: false alarms over the rate asked."""
    instrument, rng, rows = SimulatedInstrument(), np.random.default_rng(0), []
    instrument.scene.flavours, ccd = named(FLAVOURS), instrument.ccd
    counts = ccd.expose(tissue_light(ccd.axis, rng, 20_000), _EXPOSURE_S, rng)
    for name, analysis in steps(list(METHODS.items()), "Blanks"):
        rows.append([name])
        for rate in (1e-2, 1e-3):
            pipeline = simulated_pipeline(instrument, analysis | {"false_alarm_rate": rate})
            rows[-1].append(pipeline.process(counts, _EXPOSURE_S).detected[:, :6].mean() / rate)
    table(["Method", "At 1e-2", "At 1e-3"], rows)


def weights():
    """A weak flavour beside one five times as strong, with fixed spectra: RMSE over the bound."""
    instrument, rng, rows = SimulatedInstrument(), np.random.default_rng(0), []
    ccd = instrument.ccd
    shapes = ccd.blur(np.array([each.light(ccd.axis, rng, 1)[0] for each in FLAVOURS[:2]]))
    shapes /= shapes.max(axis=1, keepdims=True)
    truth = np.array([1, 0.2])
    cases = [(20, 1.0), (200, 1.0), (20, ccd.read_noise_e), (200, ccd.read_noise_e), (2000, 8.0)]
    for peak, read_noise in steps(cases, "Weights"):
        signal = peak * truth @ shapes
        counts = rng.poisson(signal, (4000, len(signal))) + rng.normal(
            0, read_noise, (4000, len(signal))
        )
        bound = _rms_bound(peak**2 * shapes * oracles.fisher_weight(signal, read_noise) @ shapes.T)
        estimates = [
            make_pipeline(
                named(peak * shapes),
                detector={"gain": 1, "read_noise": read_noise},
                analysis={"weighted": weighted},
            )
            .process(counts)
            .concentration
            for weighted in (False, True)
        ]
        observed = 1 / np.sqrt(counts.clip(0) + read_noise**2)
        estimates.append(
            [
                np.linalg.lstsq((peak * shapes * s).T, y * s)[0]
                for y, s in zip(counts, observed, strict=True)
            ]
        )
        errors = (np.sqrt(np.mean((each - truth) ** 2)) / bound for each in estimates)
        rows.append([peak, read_noise, *errors])
    table(["Peak, e-", "Read noise, e-", "Unweighted", "Weighted", "Weights from counts"], rows)


def _rms_bound(information):
    return np.sqrt(np.diag(np.linalg.inv(information)).mean())
