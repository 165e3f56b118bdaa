from tools.experiments import (
    bounds,
    calibration,
    colonoscopy,
    li,
    mallick,
    measured,
    rays,
    real,
    van_de_sompel,
    wu,
)
from tools.report import command

command(
    "Repeat the papers' experiments, and redraw docs/figures.",
    [
        measured.sugars,
        rays.rays,
        real.sers,
        real.mixtures,
        real.replayed,
        mallick.mallick,
        mallick.alarms,
        van_de_sompel.dilution,
        van_de_sompel.phantom,
        wu.wu,
        wu.unknown,
        li.li,
        bounds.flavours,
        bounds.weights,
        colonoscopy.colonoscopy,
        calibration.calibration,
    ],
    real=[
        real.sers,
        real.mixtures,
        measured.sugars,
        rays.rays,
        mallick.alarms,
        bounds.flavours,
        real.replayed,
    ],
)()
