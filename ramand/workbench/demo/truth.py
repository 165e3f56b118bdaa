"""A simulated scan's estimates, beside its truth."""

import click
import numpy as np
from rich.console import Console
from rich.table import Table

from ramand.drivers.simulator.colonoscopy import CONTRASTS
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.protocol.wire import Body


class Comparison:
    """Of the scene's ratios if it has any, else of its concentrations, by their true level."""

    def __init__(self, instrument: SimulatedInstrument) -> None:
        scene, amounts = instrument.scene, instrument.truth().concentration
        truth = dict(zip(scene.flavours, amounts.T, strict=True))
        self._keys, self._heading = ("concentration", "stderr"), "Truth (nM)"
        if scene.ratios:
            truth = {
                name: truth[top] / truth[bottom] for name, (top, bottom) in scene.ratios.items()
            }
            self._keys, self._heading = ("ratio", "ratio_stderr"), "True ratio"
        self._names, self._truth = list(truth), np.array(list(truth.values()))
        # Healthy wall has no one level, so all of it is taken together.
        is_level = np.isin(self._truth.round(6), CONTRASTS) | (not scene.ratios)
        self._levels = np.where(is_level, self._truth.round(6), 0)
        self._estimates = np.full((2, *self._truth.shape), np.nan)
        self._findings: set[int] = set()
        self._account: Body = {}

    def is_whole_with(self, topic: str, body: Body) -> bool:
        if topic == "results":
            values = [[body[key][name] for name in self._names] for key in self._keys]
            self._estimates[:, :, body["seq"]] = values
        elif topic == "finding":
            self._findings = (self._findings | {body["id"]}) - set(body["absorbed"])
        elif topic == "scan" and body["state"] in ("ended", "aborted"):
            self._account = body["account"]
        return bool(self._account)

    def show(self) -> None:
        headings = self._heading, "Mean estimate", "Scatter", "Reported error", "Frames"
        table = Table(*headings, title=f"Simulated {', '.join(self._names)}", box=None)
        for column in table.columns:
            column.justify = "right"
        answered = np.isfinite(self._estimates[0])
        for level in np.unique(self._levels[answered])[::-1]:
            here = answered & (self._levels == level)
            truth, (estimate, stderr) = self._truth[here], self._estimates[:, here]
            figures = truth.mean(), estimate.mean(), (estimate - truth).std(), stderr.mean()
            table.add_row(*(f"{figure:.5f}" for figure in figures), str(here.sum()))
        Console().print(table)
        if self._findings:
            click.echo(f"{len(self._findings)} findings")
        click.echo(
            "{sent} frames sent = {analysed} analysed + {rejected} rejected + {shed} shed "
            "+ {lost} lost".format(**self._account)
        )
