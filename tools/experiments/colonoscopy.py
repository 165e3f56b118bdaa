"""Finding lesions in the simulated colonoscopy."""

import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

from ramand.drivers.simulator.colonoscopy import CONTRASTS, DIAMETERS_MM, TARGETS
from ramand.drivers.simulator.files import ALERT_ABOVE, write_setup
from ramand.drivers.simulator.instrument import SimulatedInstrument
from ramand.pipeline.config import Config, load_config
from ramand.pipeline.config.schema import AlertTable
from ramand.workbench.progress import steps
from tests.support import lesions
from tools.experiments.van_de_sompel import METHODS, simulated_pipeline
from tools.report import table

_SEEDS = 20
_SIZE_MM, _CONTRAST = 4, 2
_METHODS = {
    "HLP": METHODS["HLP"] | {"keep_learning": True},
    "LS-3P": METHODS["LS-3P"],
}
# Each readout at the scene's threshold, and the rivals at higher ones too, to be fair to them.
_READOUTS = [
    ("HLP", "ratio", ALERT_ABOVE),
    *(("LS-3P", "ratio", above) for above in (ALERT_ABOVE, 1.6)),
    *(("HLP", "concentration", above) for above in (ALERT_ABOVE, 3, 8)),
]


def colonoscopy():
    """20 simulated pull-backs. A concentration's threshold is a multiple of its median."""
    outcomes, false = defaultdict(list), defaultdict(list)
    for seed in steps(range(_SEEDS), "Pull-backs"):
        instrument = SimulatedInstrument("colonoscopy", seed)
        counts, scene = (
            np.concatenate([block.counts for block in instrument.scan()]),
            instrument.scene,
        )
        with tempfile.TemporaryDirectory() as folder:
            ratios = load_config(write_setup(instrument, Path(folder))).ratio
        results = {
            name: simulated_pipeline(instrument, analysis)
            .for_scan()
            .process(counts, scene.exposure_s)
            for name, analysis in _METHODS.items()
        }
        for readout in _READOUTS:
            result = results[readout[0]]
            rules = [_rule(result, target, *readout[1:]) for target in TARGETS]
            config = Config(alert=rules, ratio=ratios)
            found, strays = lesions.score(
                scene.lesions, lesions.findings_of(instrument, result, config)
            )
            outcomes[readout] += zip(scene.lesions, found, strict=True)
            false[readout].append(len(strays))

    def share(readout, wanted):
        found = [
            hit for lesion, hit in outcomes[readout] if wanted(lesion.diameter_mm, lesion.contrast)
        ]
        return f"{sum(found)} of {len(found)}"

    table(
        [
            "Method",
            "Reads",
            "Above",
            f"Found, {_SIZE_MM} mm and {_CONTRAST}x or more",
            "False a pull-back",
        ],
        [
            [*r, share(r, lambda d, c: d >= _SIZE_MM and c >= _CONTRAST), np.mean(false[r])]
            for r in _READOUTS
        ],
    )
    table(
        ["HLP ratio: contrast", *(f"{size:g} mm" for size in DIAMETERS_MM)],
        [
            [
                c,
                *(
                    share(_READOUTS[0], lambda *both, d=d, c=c: both == (d, c))
                    for d in DIAMETERS_MM
                ),
            ]
            for c in CONTRASTS
        ],
    )


def _rule(result, target, reads, above):
    if reads == "ratio":
        return AlertTable(name=target, watch=f"{target}/control", above=above)
    typical = float(np.median(result.concentration[:, result.names.index(target)]))
    return AlertTable(name=target, watch=target, above=above * typical)
