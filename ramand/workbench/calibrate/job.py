"""One run of `ramand calibrate`: the files that it reads, and those that it writes."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ramand.base.arrays import Floats
from ramand.base.errors import InputError
from ramand.base.plotting import require_plottable
from ramand.detector.correction import Detector
from ramand.detector.stored import SUFFIX, is_stored, save_calibration
from ramand.pipeline.assembly import assemble_detector, read_frames
from ramand.pipeline.config import load_config
from ramand.pipeline.config.detector import DetectorTable
from ramand.readers import read_spectra
from ramand.readers.options import settle
from ramand.spectra import Spectra
from ramand.spectra.axis import is_pixel_numbers, resample
from ramand.workbench.calibrate.plots import Fit, plot_fit
from ramand.workbench.calibrate.report import describe
from ramand.workbench.calibrate.standards import srm_2241

log = logging.getLogger(__name__)


class Job:
    def __init__(
        self,
        output: Path,
        plot: Path | None,
        config: Path | None,
        rows: str | None,
        exposure_s: Sequence[float],
    ) -> None:
        if not is_stored(output) or not output.parent.is_dir():
            raise InputError(
                f"cannot write {output}. Give -o a name ending in {SUFFIX}, in an existing folder."
            )
        if plot is not None:
            require_plottable(plot)
        self._output, self._plot, self._config, self._exposure_s = output, plot, config, exposure_s
        self.table = DetectorTable() if config is None else load_config(config).detector
        if rows is not None:
            self.table = self.table.model_copy(update={"rows": settle({}, f"rows={rows}").rows})

    def read(self, paths: Sequence[Path], laser_nm: float | None = None) -> list[Spectra]:
        if len(self._exposure_s) not in (0, 1, len(paths)):
            raise InputError(
                f"--exposure-s is given {len(self._exposure_s)} times, for {len(paths)} files. "
                "Give it once for each file, in their order."
            )
        files = [read_frames(path, self.table, laser_nm) for path in paths]
        if not self._exposure_s:
            return files
        return [
            replace(each, exposure_s=np.full(len(each), seconds))
            for each, seconds in zip(files, np.resize(self._exposure_s, len(files)), strict=True)
        ]

    def known(self, frames: Spectra, *keys: str) -> Detector:
        """The detector as far as these keys describe it. The others may name files yet to come."""
        unused = {"axis", "bias", "dark", "background", "flat", "gain", "read_noise"} - set(keys)
        axis = self.table.axis
        if axis is not None and not axis.exists() and axis.resolve() == self._output.resolve():
            unused.add("axis")
        usual_s = 1.0 if frames.exposure_s is None else float(frames.exposure_s[0]) or 1.0
        return assemble_detector(self.table.model_copy(update=dict.fromkeys(unused)), usual_s)

    def finish(self, fit: Fit) -> str:
        """Write the calibration and its plot. Returns what to tell the user."""
        save_calibration(fit.stored, self._output)
        plot = self._plot or self._output.with_suffix(f"{SUFFIX}.png")
        try:
            plot_fit(fit, plot)
        except InputError as error:  # the calibration is sound without it
            log.warning("no plot was drawn: %s", error)
            written = f"{self._output}"
        else:
            written = f"{self._output} and {plot}"
        return f"Wrote {written}.\n{describe(fit, self._output, self._config)}"


def source_curve(name: str, frames: Spectra, known: Detector) -> Floats:
    """The brightness at each pixel of the source that `--curve` names."""
    axis = known.true_axis(frames.axis)
    if name.lower() == "even":
        return np.ones(len(axis))
    if is_pixel_numbers(axis):
        raise InputError(
            "a curve is in Raman shift, and these frames have no axis. "
            "Run `ramand calibrate axis` first, and give the --config that names its file."
        )
    if name.lower() == "srm2241":
        return srm_2241(axis, frames.laser_nm)
    curve = read_spectra(name, laser_nm=frames.laser_nm)
    if len(curve) > 1:
        raise InputError(f"{name} holds {len(curve)} curves. Choose one, as in {name}#column=2.")
    return resample(curve.counts[0].astype(np.float64), curve.axis, axis)
