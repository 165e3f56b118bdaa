"""Van de Sompel et al.: the dilution series and the drop phantom."""

import re
import tempfile
from pathlib import Path

import numpy as np

from ramand import Pipeline
from ramand.drivers.simulator.files import write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.workbench.progress import steps
from tests.support import datasets
from tests.support.configs import make_pipeline, toml_table
from tools.experiments.figures import figure
from tools.report import table

METHODS = {
    "LS-3P": {"method": "cls", "baseline_order": 3, "weighted": False},
    "HLA": {"method": "hla"},
    "HLP": {"method": "hlp"},
}


def simulated_pipeline(instrument, analysis):
    with tempfile.TemporaryDirectory() as folder:
        config = write_setup(instrument, Path(folder))
        table = toml_table("[analysis]", analysis)
        config.write_text(re.sub(r"\[analysis]\n(.+\n)*", table, config.read_text()))
        return Pipeline.from_config(config)


def dilution():
    """Sucrose added to held-out spectra of cartilage: semi-synthetic, over five random splits."""
    weights = 2.0 ** -np.arange(14)
    errors, statistics = {name: [] for name in METHODS}, {name: [] for name in METHODS}
    for seed in steps(range(5), "Dilution"):
        axis, training, held_out = datasets.cartilage(seed)
        sucrose = datasets.wasatch_library(axis)["sucrose"] * np.nanmean(training, axis=0).max()
        for name, analysis in METHODS.items():
            pipeline = make_pipeline(
                {"sucrose": sucrose, "cartilage": training},
                axis=axis,
                each={"cartilage": {"role": "background"}},
                analysis=analysis,
            )
            results = [pipeline.process(held_out + weight * sucrose) for weight in weights]
            estimates = np.array([result.concentration[:, 0] for result in results])
            errors[name].append(abs(estimates / weights[:, None] - 1).mean(axis=1))
            statistics[name] += [result.durbin_watson for result in results]
    errors = {name: np.mean(each, axis=0) for name, each in errors.items()}
    statistics = {name: np.concatenate(each) for name, each in statistics.items()}
    table(
        ["Method", "Error at 2^0", "2^-4", "2^-8", "2^-13", "Mean / LS-3P's", "Durbin-Watson"],
        [
            [
                name,
                *each[[0, 4, 8, 13]],
                each.mean() / errors["LS-3P"].mean(),
                np.median(statistics[name]),
            ]
            for name, each in errors.items()
        ],
    )
    with figure("dilution", 1, 2) as (left, right):
        for name in METHODS:
            left.loglog(weights, errors[name], ".-", label=name)
            right.hist(statistics[name], np.linspace(0.8, 2.4, 60), histtype="step")
        left.set(xlabel="Weight of sucrose", ylabel="Mean fractional error")
        right.set(xlabel="Durbin-Watson", ylabel="Spectra")
        left.legend()


def phantom():
    """The simulator's row of halving drops on tissue."""
    instrument, rows = SimulatedInstrument(), []
    counts = np.concatenate([block.counts for block in instrument.scan()])
    truth = instrument.truth()
    amount = truth.concentration[:, 0]
    shape = instrument.scene.geometry["height"], instrument.scene.geometry["width"]
    with figure("phantom", 3, 1, size=(7, 4.6)) as panels:
        for panel, name in steps(list(zip(panels, METHODS, strict=True)), "Phantom"):
            result = simulated_pipeline(instrument, METHODS[name]).process(counts, 0.1)
            estimate, detected = result.concentration[:, 0], result.detected[:, 0]
            drops = [amount == level for level in (amount.max(), amount[amount > 0].min())]
            rows.append(
                [
                    name,
                    *(np.mean(abs(estimate[drop] / amount[drop] - 1)) for drop in drops),
                    f"{detected[drops[1]].mean():.0%}",
                    f"{detected[amount == 0].sum()} of {np.sum(amount == 0)}",
                    np.median(result.durbin_watson),
                ]
            )
            picture = np.log2(estimate.clip(2.0**-10))[np.lexsort((truth.x, truth.y))].reshape(
                shape
            )
            image = panel.imshow(picture, vmin=-10, vmax=0)
            panel.set(ylabel=name, xticks=[], yticks=[])
        panel.figure.colorbar(image, ax=panels, label="log₂ nM (simulated)")
    headings = ["Method", "Error, first drop", "Last drop", "Last drop detected", "False alarms"]
    table([*headings, "Durbin-Watson"], rows)
