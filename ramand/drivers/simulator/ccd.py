"""A dispersive spectrograph and its CCD, after Mallick et al. (2009), sections 2 and 3."""

import numpy as np
from numpy.random import Generator

from ramand.base.arrays import Counts, Floats

LASER_NM = 785.0
_LOWEST_CM1, _HIGHEST_CM1 = 400.0, 1800.0
_POINT_SPREAD_FWHM_PIXELS = 3.0
_HOT_SHARE = 0.005


class Ccd:
    """One particular detector: its flaws are drawn once, from `rng`."""

    gain_e_per_count = 2.0
    read_noise_e = 8.0
    saturation = 65535
    cosmic_rays_per_s = 0.2

    def __init__(self, rng: Generator, pixels: int = 1024) -> None:
        place = np.linspace(0, 1, pixels)
        # A grating is nearly linear in wavelength, so the Raman shift is unevenly sampled.
        first_nm, last_nm = (1e7 / (1e7 / LASER_NM - s) for s in (_LOWEST_CM1, _HIGHEST_CM1))
        wavelength_nm = first_nm + (last_nm - first_nm) * (1.04 * place - 0.04 * place**2)
        self.axis: Floats = 1e7 / LASER_NM - 1e7 / wavelength_nm

        efficiency = 1 - 0.45 * place**2
        fringes = 1 + 0.04 * place * np.sin(2 * np.pi * wavelength_nm / 3.1)
        flat = efficiency * fringes * rng.normal(1, 0.01, pixels)
        self.flat: Floats = flat / flat.mean()
        self.bias: Floats = 500 + 6 * place + rng.normal(0, 1.5, pixels)
        self.dark_e_per_s: Floats = 40 * rng.lognormal(0, 0.15, pixels)
        self.hot_pixels = rng.choice(pixels, round(_HOT_SHARE * pixels), replace=False)
        self.dark_e_per_s[self.hot_pixels] *= rng.uniform(50, 400, len(self.hot_pixels))
        self.background_e_per_s: Floats = 300 * (0.4 + np.exp(-4 * place))

    def expose(
        self, light: Floats, exposure_s: float, rng: Generator, *, shutter_open: bool = True
    ) -> Counts:
        """Raw frames of `light`, (n, pixels) in electrons a second on a pixel of mean response."""
        rate = np.broadcast_to(self.dark_e_per_s, light.shape)
        if shutter_open:
            rate = rate + self.flat * self.blur(light) + self.background_e_per_s
        electrons = rng.poisson(exposure_s * rate) + rng.normal(0, self.read_noise_e, light.shape)
        self._strike(electrons, exposure_s, rng)
        counts = np.rint(electrons / self.gain_e_per_count + self.bias)
        return counts.clip(0, self.saturation).astype(np.uint16)

    def blur(self, light: Floats) -> Floats:
        """The spectrograph's point spread."""
        reach, pixels = 4, light.shape[1]
        spread = 0.5 ** ((2 * np.arange(-reach, reach + 1) / _POINT_SPREAD_FWHM_PIXELS) ** 2)
        padded = np.pad(light, ((0, 0), (reach, reach)), mode="edge")
        blurred = np.zeros_like(light)
        for shift, share in enumerate(spread / spread.sum()):
            blurred += share * padded[:, shift : shift + pixels]
        return blurred

    def _strike(self, electrons: Floats, exposure_s: float, rng: Generator) -> None:
        frames, pixels = electrons.shape
        for _ in range(rng.poisson(self.cosmic_rays_per_s * exposure_s * frames)):
            width = rng.choice([1, 2, 3], p=[0.6, 0.3, 0.1])
            frame, pixel = rng.integers(frames), rng.integers(pixels - width + 1)
            charge = rng.lognormal(np.log(3000), 0.8) * rng.dirichlet(np.full(width, 3.0))
            electrons[frame, pixel : pixel + width] += charge
