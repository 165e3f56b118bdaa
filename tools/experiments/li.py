"""Li et al., CWT-PLSR for Quantitative Analysis of Raman Spectrum: Table II."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from ramand import read_spectra
from ramand.pipeline.config.labels import read_labels
from ramand.workbench.progress import progress_bar
from ramand.workbench.train.mixtures import prepare
from ramand.workbench.train.recipes import SCHEMES, Recipe
from ramand.workbench.train.validation import cross_validate
from tests.support.datasets import ROOT, data_path
from tools.report import table

# The paper's name for each method, and its RMSE on data set three, the one of most components.
PAPER = {
    "ridge": ("RR", "8.91 / 9.67 / 11.69"),
    "pcr": ("PCR", "8.22 / 8.99 / 10.15"),
    "opls": ("OPLS", "8.91 / 9.67 / 11.69"),
    "pls": ("PLS2", "7.90 / 8.65 / 9.75"),
    "simpls": ("SIM", "8.30 / 9.06 / 10.68"),
    "baseline-pls": ("I-PLS2", "5.71 / 5.44 / 6.18"),
    "baseline-simpls": ("I-SIM", "5.73 / 5.46 / 6.19"),
    "cwt-pls": ("CWTPLS2", "5.44 / 5.26 / 5.31"),
    "cwt-simpls": ("CWTSIM", "5.34 / 5.15 / 5.17"),
}
DUPLICATES = 5
FOLDS = 6


def li():
    """Table II on amino acids in clay, with five spectra a vial as in the paper. RMSE in
    percentage points for CVD / CVA / CVAA, nested by vial."""
    spectra = read_spectra(data_path("amino-acids-clay/aaf.npz"))
    labels = read_labels(data_path("amino-acids-clay/proportions.csv"), len(spectra))
    rows = slice(None, None, np.bincount(labels.groups)[0] // DUPLICATES)
    few = prepare(
        replace(spectra, counts=spectra.counts[rows]),
        replace(labels, concentration=labels.concentration[rows], groups=labels.groups[rows]),
    )
    cases = [(m, norm, scheme) for m in PAPER for norm in (False, True) for scheme in SCHEMES]
    with progress_bar() as progress:
        found = {
            case: cross_validate(few, Recipe(*case, FOLDS))
            for case in progress.track(cases, description="Table II")
        }
        task = progress.add_task("All the spectra", total=None)
        whole = cross_validate(
            prepare(spectra, labels),
            Recipe(normalise=True),
            lambda done, total: progress.update(task, completed=done, total=total),
        )

    def cell(method, norm):
        return " / ".join(f"{_points(found[method, norm, each].rmse):.2f}" for each in SCHEMES)

    def flattered(method):
        return f"{_points(found[method, True, 'cvd'].flattered_rmse):.2f}"

    table(
        ["Method", "Paper's", "Its set 3", "Ours", "Normalised", "Normalised CVD, not nested"],
        [[f"`{m}`", *PAPER[m], cell(m, False), cell(m, True), flattered(m)] for m in PAPER],
    )
    spread = _points(labels.concentration.std(axis=0))
    table(
        ["All the spectra", "Chosen", "RMSE", "Spread of the truth"],
        [["`cwt-pls`, normalised, CVD", whole.setting, _points(whole.rmse), spread]],
    )
    _plot(found, labels.concentration, whole.predicted, spread)


def _points(rmse):
    return 100 * np.sqrt(np.mean(rmse**2))


def _plot(found, truth, predicted, spread):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    bars, scatter = figure.subplots(1, 2, width_ratios=(3, 2))
    places = np.arange(len(PAPER))
    for norm, label in ((False, "as measured"), (True, "normalised")):
        errors = [_points(found[method, norm, "cvd"].rmse) for method in PAPER]
        bars.barh(places + 0.4 * norm - 0.2, errors, 0.4, label=label)
    bars.axvline(spread, color="grey", linestyle=":", label="spread of the truth")
    bars.set(yticks=places, yticklabels=list(PAPER), xlabel="Nested CVD RMSE (percentage points)")
    bars.invert_yaxis()
    bars.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    scatter.plot(100 * truth.ravel(), 100 * predicted.ravel(), ",", color="C1")
    scatter.axline((0, 0), slope=1, color="grey", linewidth=0.8)
    scatter.set(xlabel="True (%)", ylabel="Held-out prediction (%)")
    scatter.set_title("cwt-pls, normalised, all the spectra", fontsize="medium")
    folder = ROOT / "docs" / "figures"
    folder.mkdir(exist_ok=True)
    figure.savefig(folder / "li.png", dpi=90)
