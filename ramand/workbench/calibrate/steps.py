"""The four steps of `ramand calibrate`, each from its files to what the user is told."""

from collections.abc import Sequence
from pathlib import Path

from ramand.base.errors import InputError, concerning
from ramand.detector.correction import Detector, PixelMap
from ramand.detector.stored import is_stored
from ramand.workbench.calibrate.axis import calibrate_axis
from ramand.workbench.calibrate.dark import calibrate_dark
from ramand.workbench.calibrate.flat import calibrate_flat
from ramand.workbench.calibrate.gain import calibrate_gain
from ramand.workbench.calibrate.job import Job, source_curve


def dark(job: Job, darks: Sequence[Path]) -> str:
    files = job.read(darks)
    with concerning(_listed(darks)):
        fit = calibrate_dark(files, job.table.saturation, job.table.linearity)
    return job.finish(fit)


def gain(job: Job, repeats: Sequence[Path], bias: float | None) -> str:
    files, table = job.read(repeats), job.table
    if bias is not None:
        known = Detector(PixelMap(bias), saturation=table.saturation, linearity=table.linearity)
    elif table.bias is not None or all(each.corrected for each in files):
        known = job.known(files[0], "bias")
    elif is_stored(table.dark):
        known = job.known(files[0], "dark")
    else:
        raise InputError(
            "read noise is the noise at the bias, which is not known. Give a --config that has "
            "it, or --bias with the counts of an unlit pixel."
        )
    with concerning(_listed(repeats)):
        fit = calibrate_gain(files, known)
    return job.finish(fit)


def axis(job: Job, names: list[str], paths: list[Path], laser_nm: float | None) -> str:
    files = job.read(paths, laser_nm)
    # A dark matters for its hot pixels, and is passed over if it cannot be scaled.
    timed = all(each.exposure_s is not None for each in files)
    known = job.known(files[0], "axis", "bias", *["dark"] * timed)
    with concerning(_listed(paths)):
        fit = calibrate_axis(list(zip(names, files, strict=True)), known, laser_nm)
    return job.finish(fit)


def flat(job: Job, source: Path, curve: str | None) -> str:
    (frames,) = job.read([source])
    if not frames.corrected and job.table.bias is None and job.table.dark is None:
        raise InputError(
            f"{source}: a bias left in the frames would be taken for light. Give a --config whose "
            "[detector] has bias or dark; `bias = 0` if they are corrected already."
        )
    known = job.known(frames, "axis", "bias", "dark", "background")
    with concerning(source):
        fit = calibrate_flat(
            frames, known, None if curve is None else source_curve(curve, frames, known)
        )
    return job.finish(fit)


def _listed(paths: Sequence[Path]) -> str:
    return ", ".join(map(str, paths[:3])) + ", ..." * (len(paths) > 3)
