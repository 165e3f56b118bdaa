"""The files that a simulated instrument writes about itself."""

from pathlib import Path

import numpy as np

from ramand.base.atomic import replacing
from ramand.base.errors import InputError
from ramand.drivers.simulator.instrument import REFERENCE_NM, SimulatedInstrument

ALERT_ABOVE = 1.25
_HEADING = "# Written by `ramand simulate`. The files that it names are simulated."


def require_unused(folder: Path) -> None:
    """Real calibration files have the same names as simulated ones."""
    config = folder / "ramand.toml"
    is_ours = config.is_file() and config.read_bytes().startswith(_HEADING.encode())
    if not is_ours and folder.is_dir() and any(folder.iterdir()):
        raise InputError("this folder holds other files. Give a new or an empty one.")


def write_setup(
    instrument: SimulatedInstrument,
    folder: Path,
    feed: str = "tcp://127.0.0.1:5555",
    publish: str = "tcp://127.0.0.1:5556",
    control: str | None = None,
) -> Path:
    """Write the calibration frames, the references and a config for them. Returns the config.

    With a `control` endpoint, the config also records.
    """
    folder.mkdir(parents=True, exist_ok=True)
    ccd = instrument.ccd
    for name, counts, exposure_s in instrument.calibration():
        np.savez(folder / f"{name}.npz", counts=counts, wavenumber=ccd.axis, exposure_s=exposure_s)
    tables = [
        _HEADING,
        f'[feed]\nconnect = "{feed}"',
        f'[publish]\nbind = "{publish}"',
        "[detector]\n"
        + "".join(f'{key} = "{key}.npz"\n' for key in ("bias", "dark", "background", "flat"))
        + f"gain = {ccd.gain_e_per_count}\nread_noise = {ccd.read_noise_e}\n"
        + f"saturation = {ccd.saturation}",
        '[analysis]\nmethod = "hlp"' + instrument.scene.tissue_changes * "\nkeep_learning = true",
        *(
            f'[[component]]\nname = "{name}"\nspectra = "{name}.npz"\n'
            f'concentration = {REFERENCE_NM}\nunit = "nM"'
            for name in instrument.scene.flavours
        ),
        '[[component]]\nname = "tissue"\nspectra = "tissue.npz"\nrole = "background"',
    ]
    if control is not None:
        tables[3:3] = [f'[control]\nbind = "{control}"', '[record]\ndirectory = "scans"']
    for name, (numerator, denominator) in instrument.scene.ratios.items():
        tables += [
            f'[[ratio]]\nname = "{name}"\nnumerator = "{numerator}"\ndenominator = "{denominator}"',
            f'[[alert]]\nname = "{numerator}"\nwatch = "{name}"\nabove = {ALERT_ABOVE}',
        ]
    config = folder / "ramand.toml"
    config.write_text("\n\n".join(tables) + "\n", encoding="utf-8")
    return config


def write_scan(instrument: SimulatedInstrument, path: Path) -> None:
    truth = instrument.truth()
    np.savez(
        path,
        counts=np.concatenate([block.counts for block in instrument.scan()]),
        wavenumber=instrument.ccd.axis,
        x=truth.x,
        y=truth.y,
        exposure_s=instrument.scene.exposure_s,
    )


def write_truth(instrument: SimulatedInstrument, path: Path) -> None:
    truth = instrument.truth()
    table = np.c_[np.arange(len(truth.x)), truth.x, truth.y, truth.concentration]
    header = ",".join(["seq", "x", "y", *instrument.scene.flavours])
    with replacing(path) as partial:
        np.savetxt(partial, table, fmt="%.12g", delimiter=",", header=header, comments="")
