"""The papers' equations, written plainly with NumPy and SciPy. Nothing here imports ramand."""

from itertools import combinations

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import lsq_linear, nnls
from scipy.stats import norm, poisson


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


def penalised_spline_fit(references, signal, segments, stiffness, non_negative):
    """Eilers and Marx's P-spline beside (pixels, k) references, as one dense problem."""
    knots = np.arange(-2.0, segments + 3)
    splines = BSpline.design_matrix(np.linspace(0, segments, len(signal)), knots, 2).toarray()
    splines[np.isnan(signal)] = 0
    price = stiffness * np.mean(np.sum(splines**2, axis=0))
    penalty = np.sqrt(price) * np.diff(np.eye(segments + 2), 3, axis=0)
    count = references.shape[1]
    design = np.block([[references, splines], [np.zeros((len(penalty), count)), penalty]])
    lowest = np.r_[np.full(count, 0 if non_negative else -np.inf), np.full(segments + 2, -np.inf)]
    fit = lsq_linear(
        design, np.r_[np.nan_to_num(signal), np.zeros(len(penalty))], (lowest, np.inf), "bvls"
    )
    return fit.x[:count]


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


def fisher_weight(electrons, read_noise):
    """The exact information about a Poisson mean that is read with Gaussian noise."""
    information = []
    for mean in electrons:
        reach = 8 * np.sqrt(mean + read_noise**2)
        counts = np.arange(max(int(mean - reach), 0), mean + reach + 10)
        readings, step = np.linspace(mean - reach, mean + reach + 10, 400, retstep=True)
        joint = poisson.pmf(counts, mean) * norm.pdf(readings[:, None], counts, read_noise)
        slope = joint @ (counts / mean - 1)
        information.append(step * np.sum(slope**2 / np.maximum(joint.sum(axis=1), 1e-300)))
    return np.array(information)


def hla(analyte, components, signals):
    """Berger's calibration vector: the analyte less its projections on the background's rows."""
    basis = np.linalg.qr(components.T).Q
    residual = analyte - basis @ (basis.T @ analyte)
    return signals @ residual / (residual @ residual)


def backward_elimination(matrix, signal, price):
    """Mallick's test, with a new NNLS for each reference left out. Inputs are whitened."""
    kept = np.flatnonzero(nnls(matrix, signal)[0]).tolist()

    def chi2(columns):
        return np.sum(
            (signal - matrix[:, columns] @ np.linalg.lstsq(matrix[:, columns], signal)[0]) ** 2
        )

    while kept:
        rises = [chi2([k for k in kept if k != gone]) - chi2(kept) for gone in kept]
        if min(rises) > price:
            break
        del kept[np.argmin(rises)]
        if kept:
            kept = np.array(kept)[nnls(matrix[:, kept], signal)[0] > 0].tolist()
    return kept


def best_subset(matrix, signal, price, most):
    """Wu's model 5 by exhaustive search, with a price for each reference. Inputs are whitened."""
    subsets = [
        list(s) for size in range(most + 1) for s in combinations(range(matrix.shape[1]), size)
    ]

    def cost(subset):
        return (
            nnls(matrix[:, subset], signal)[1] ** 2 if subset else signal @ signal
        ) + price * len(subset)

    return min(subsets, key=cost)
