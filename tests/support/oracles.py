"""The papers' equations, written plainly with NumPy and SciPy. Nothing here imports ramand."""

import numpy as np
from scipy.optimize import nnls


def polynomials(pixels, order):
    return np.polynomial.legendre.legvander(np.linspace(-1, 1, pixels), order)


def reweighted_nnls(references, signal, variance_of, refits=1):
    """Fit, weight by the fitted model, and fit again. `references` is (pixels, k)."""
    amounts = nnls(references, signal)[0]
    for _ in range(refits):
        scale = 1 / np.sqrt(variance_of(references @ amounts))
        amounts = nnls(references * scale[:, None], signal * scale)[0]
    return amounts


def ls3p(references, signals):
    """Least squares with a cubic background (Lutz et al.), for (n, pixels) signals."""
    design = np.c_[references, polynomials(len(references), 3)]
    return np.linalg.lstsq(design, signals.T)[0][: references.shape[1]].T


def hlp_cost(means, modes, signal, noise_variance, w, c):
    """Van de Sompel et al., equation 8, negated. `modes` is (k, p, pixels), scaled by sigma."""
    model = w @ (means + np.einsum("kp,kpl->kl", c, modes))
    return np.sum((signal - model) ** 2) + noise_variance * np.sum(c**2)


def hlp_best_c(means, modes, signal, noise_variance, w):
    """Equation 11."""
    a = (w[:, None, None] * modes).reshape(-1, len(signal))
    c = np.linalg.solve(a @ a.T + noise_variance * np.eye(len(a)), a @ (signal - w @ means))
    return c.reshape(modes.shape[:2])


def hlp_alternating(means, modes, signal, noise_variance, iterations=100, non_negative=False):
    """The paper's iteration from zero: least squares in w, then ridge regression in c."""
    c = np.zeros(modes.shape[:2])
    for _ in range(iterations):
        spectra = (means + np.einsum("kp,kpl->kl", c, modes)).T
        w = nnls(spectra, signal)[0] if non_negative else np.linalg.lstsq(spectra, signal)[0]
        c = hlp_best_c(means, modes, signal, noise_variance, w)
    return w, c
