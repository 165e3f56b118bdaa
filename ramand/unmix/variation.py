"""How the spectra of one component vary."""

from copy import copy
from dataclasses import dataclass
from typing import Self

import numpy as np

from ramand.base.arrays import Floats, Mask
from ramand.unmix.interface import Solver, with_rows
from ramand.unmix.kernels.background_variance import add_background_variance
from ramand.unmix.kernels.layout import Batch

# Each costs time in every fit, and the later ones are more noise than shape.
MOST_MODES = 20
# From this many spectra of a component, it is worth letting it vary.
ENOUGH_TO_VARY = 8
# Pure noise has no singular value above sqrt(n) + sqrt(pixels); this allows for its estimate.
_MARGIN = 1.08
_VALUES_FOR_A_VARIANCE = 120


@dataclass(frozen=True, eq=False)
class Variation:
    modes: Floats
    """(p, pixels) principal components of shape, each scaled to its standard deviation."""
    brightness_sd: float = 0.0
    """Relative to the mean, and beyond what noise explains."""


class Varying(Solver):
    """A solver whose further rows are its components' modes."""

    modes: dict[int, Floats]
    _background_variances: tuple[tuple[int, Floats], ...] = ()

    def having_learned(
        self, modes: dict[int, Floats], background_variances: dict[int, Floats]
    ) -> Self:
        """A twin in which some components have other modes.

        A background's variance is the (components, p, p) covariance of how much of each
        component its modes should hold.
        """
        twin, means = copy(self), self.basis.free + self.basis.components
        twin._own(self.modes | modes)
        twin.basis = with_rows(
            self.basis, np.vstack([self.basis.rows[:means], *twin.modes.values()])
        )
        twin._background_variances = tuple(
            (means + twin.owners.index(k), covariance)
            for k, covariance in background_variances.items()
            if covariance.size
        )
        return twin

    def judge(self, batch: Batch) -> None:
        for first, covariance in self._background_variances:
            add_background_variance(covariance, batch.coefficients, first, batch.variance)

    def _own(self, modes: dict[int, Floats]) -> None:
        self.modes = modes
        self.owners = [k for k, own in modes.items() for _ in own]


def learn_variation(samples: Floats, usable: Mask, count: int | None = None) -> Variation:
    """Split the variation of (n, pixels) spectra into brightness and shape.

    A fitted weight then means brightness relative to the mean spectrum. With no `count`, the modes
    are those that stand above the spectra's own noise.
    """
    spectra = samples[:, usable]
    n, pixels = spectra.shape
    if n < 2 or pixels < 8:
        return Variation(np.empty((0, len(usable))))
    mean = spectra.mean(axis=0)
    gauge = mean / (mean @ mean)
    brightness = spectra @ gauge
    deviations = spectra - brightness[:, None] * mean
    noise, loudness = _noise_rms(deviations, least=1e-7 * np.sqrt(np.mean(mean**2)))
    if count is None:
        powers = np.linalg.eigvalsh(_smaller_gram(deviations / noise / loudness[:, None]))
        count = min(int((powers > noise_edge(n - 1, pixels) ** 2).sum()), MOST_MODES)
    count = min(count, n - 1, pixels)
    scale = noise / np.sqrt((brightness @ brightness) * (n - 1) / n)
    modes = np.zeros((count, len(usable)))
    modes[:, usable] = _principal(deviations / noise, count) * scale
    excess = brightness.var(ddof=1) - np.sum((gauge * noise) ** 2)
    return Variation(modes, float(np.sqrt(max(excess, 0))))


def _smaller_gram(rows: Floats) -> Floats:
    """Its eigenvalues are the squared singular values, for a fifth of their cost."""
    return rows @ rows.T if len(rows) <= rows.shape[1] else rows.T @ rows


def _principal(rows: Floats, count: int) -> Floats:
    """The first right singular vectors, each times its singular value."""
    powers, vectors = (each.T[::-1][:count] for each in np.linalg.eigh(_smaller_gram(rows)))
    is_left = len(rows) <= rows.shape[1]
    return np.asarray(vectors @ rows if is_left else vectors * np.sqrt(powers.clip(0))[:, None])


def noise_edge(spectra: float, pixels: int) -> float:
    """The singular value that spectra of nothing but unit noise stay under."""
    return float(_MARGIN * (np.sqrt(spectra) + np.sqrt(pixels)))


def _noise_rms(deviations: Floats, least: float) -> tuple[Floats, Floats]:
    """The noise of each pixel, and of each spectrum relative to that.

    It comes from second differences, which bands and baselines barely enter.
    """
    n = len(deviations)
    # Two pixels apart, because resampled spectra have correlated neighbours.
    curvature = deviations[:, 4:] - 2 * deviations[:, 2:-2] + deviations[:, :-4]
    roughness = np.pad(curvature**2 * n / (6 * (n - 1)), ((0, 0), (2, 2)), mode="reflect")
    reach = _VALUES_FOR_A_VARIANCE // (2 * n)
    padded = np.pad(roughness.mean(axis=0), reach, mode="reflect")
    variance = np.convolve(padded, np.ones(2 * reach + 1), mode="valid") / (2 * reach + 1)
    variance = np.maximum(variance, least**2)
    return np.sqrt(variance), np.sqrt(np.maximum((roughness / variance).mean(axis=1), 0.25))
