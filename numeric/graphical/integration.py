"""Estimate the normalizer on the part of a graph that cannot be eliminated, with a standard error.

Let K₀ = LLᵀ be the fit to D/2, J the Gram matrix of the L⁻¹B_c L⁻ᵀ/√|c|, and T_j an orthonormal basis of the
traceless part of their span. With λ = (δ − 2)/2 and a = pλ + dim, integrating out the scale of K leaves

    I = Det K₀^λ · Det J^(−½) · Γ(a) · p^(½−a) · ∫ Det(Id + ∑ x_j T_j)^λ dx

over the bounded set where that matrix is definite. Laplace's approximation of the last integral is off by
tens of nats at δ = 3. Rays serve few parameters or a large δ; their error bar fails once it is wide, since
rare directions then carry the integral, and annealing takes over.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from numeric.graphical.newton import Remainder
from numeric.models.protocols import Estimate
from symalg.arrays import Floats, Indices
from symalg.errors import LimitError

_MAX_PARAMETERS, _MAX_NUMBERS = 300, 2 * 10**7
_REPEATS, _NODES, _RAY_ERROR = 32, 64, 0.015
_PARTICLES, _PILOT_LEVELS, _LEAPS = 16, 40, 3
# Annealing aims at the first standard error. Past the second, too few of the repeats carry the weight.
_AIM, _LARGEST_ERROR = 0.05, 0.15
# Levels × the cost of one: under a minute of annealing.
_MAX_WORK = 3e7
_REFUSAL = (
    "the evidence of this graph cannot be estimated with an error bar that can be trusted: the part that is "
    "not decomposable has {} variables and {} parameters; add chords, or compare fits by AIC or BIC"
)


def _mean_of_logs(logs: Floats) -> Estimate:
    """Return the log of the mean of independent weights, and its standard error."""
    weights = np.exp(logs - logs.max())
    error = weights.std(ddof=1) / weights.mean() / math.sqrt(len(weights))
    return Estimate(float(logs.max() + np.log(weights.mean())), float(error))


def _along_rays(spectra: Floats, lam: float, e: int) -> Floats:
    """Return log ∫ r^(e−1) ∏ (1 + rμ)^λ dr for the eigenvalues μ of each direction."""
    # Past `reach` the product is below e^(−40−e), since log Det ≤ −r²/2(1 + r).
    bound = (40 + e) / lam if lam else math.inf
    reach = np.minimum(-1 / spectra.min(axis=1), bound + math.sqrt(bound * (bound + 2)))
    nodes, weights = special.roots_legendre(_NODES)
    # The sine smooths the root at the boundary.
    angles = np.pi / 4 * (nodes + 1)
    radii = reach[:, None] * np.sin(angles)
    logs = (e - 1) * np.log(radii) + lam * np.log1p(radii[..., None] * spectra[:, None]).sum(axis=-1)
    return np.asarray(
        special.logsumexp(logs + np.log(weights * np.cos(angles) * np.pi / 4), axis=1) + np.log(reach)
    )


def by_rays(basis: Floats, lam: float, rng: np.random.Generator) -> Estimate:
    """Integrate by Gauss–Legendre along directions ±u from scrambled Sobol points."""
    from scipy.stats import qmc

    e, p = basis.shape[:2]
    repeats = []
    for _ in range(_REPEATS):
        points = qmc.Sobol(e, seed=rng).random_base2(0 if e == 1 else 9 if p <= 30 else 7 if p <= 100 else 5)
        directions = special.ndtri(points + 2.0**-31)
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        spectra = np.linalg.eigvalsh(np.tensordot(directions, basis, 1))
        logs = _along_rays(np.vstack([spectra, -spectra]), lam, e)
        repeats.append(special.logsumexp(logs) - math.log(len(logs)))
    value, error = _mean_of_logs(np.array(repeats))
    return Estimate(value + math.log(2 * math.pi ** (e / 2)) - math.lgamma(e / 2), error + 1e-7)


def _resample(logs: Floats, rng: np.random.Generator) -> Indices:
    """Even out, in place, each row of log weights that is uneven; return each particle's parent."""
    parents = np.arange(logs.size).reshape(logs.shape)
    rows = np.flatnonzero(np.isfinite(logs).any(axis=1))
    tops = logs[rows].max(axis=1)
    weights = np.exp(logs[rows] - tops[:, None])
    for i in np.flatnonzero(weights.std(axis=1) > 0.5 * weights.mean(axis=1)):
        totals = np.cumsum(weights[i])
        places = (np.arange(_PARTICLES) + rng.random()) / _PARTICLES * totals[-1]
        parents[rows[i]] = parents[rows[i], np.searchsorted(totals, places)]
        logs[rows[i]] = tops[i] + math.log(totals[-1] / _PARTICLES)
    return parents.ravel()


def _annealed(basis: Floats, lam: float, levels: int, rng: np.random.Generator) -> Floats:
    """Return the logs of independent unbiased estimates, each from a few particles that are resampled.

    They follow the densities Det(Id + t·z·T)^(1/t² − dim/p), from the standard normal at t = 0.
    """
    e, p = basis.shape[:2]
    flat, last = basis.reshape(e, -1), (lam + (e + 1) / p) ** -0.5

    def spectra(z: Floats) -> Floats:
        return np.asarray(np.linalg.eigvalsh((z @ flat).reshape(-1, p, p)))

    def log_density(values: Floats, t: float, power: float) -> Floats:
        inside = t * values[:, 0] > -1
        return np.where(inside, power * np.log1p(t * values * inside[:, None]).sum(axis=1), -np.inf)

    def gradient(z: Floats, t: float, power: float) -> Floats:
        inverse = np.linalg.inv(np.eye(p) + t * (z @ flat).reshape(-1, p, p))
        return np.asarray(power * t * inverse.reshape(-1, p * p) @ flat.T)

    count = _REPEATS * _PARTICLES
    z = rng.standard_normal((count, e))
    values, current, stride = spectra(z), -(z**2).sum(axis=1) / 2, e**-0.25
    logs = np.full(count, e * math.log(last * math.sqrt(2 * math.pi)))
    for t in np.linspace(0, last, levels + 1)[1:].tolist():
        level = t, max(0.0, t**-2 - (e + 1) / p)
        target = log_density(values, *level)
        alive = np.isfinite(target) & np.isfinite(logs)
        logs = np.where(alive, logs + target - current, -np.inf)
        parents = _resample(logs.reshape(_REPEATS, _PARTICLES), rng)
        z, values, alive, current = z[parents], values[parents], alive[parents], target[parents]
        current[~alive] = 0
        # One Hamiltonian step, with a stride that follows the rate of acceptance.
        steps, start = stride * rng.uniform(0.5, 1.5, (count, 1)), rng.standard_normal(z.shape)
        moved, momentum = z, start + steps / 2 * gradient(z, *level)
        for leap in range(1, _LEAPS + 1):
            moved = moved + steps * momentum
            momentum = momentum + steps / (1 + (leap == _LEAPS)) * gradient(moved, *level)
        new_values = spectra(moved)
        new = log_density(new_values, *level)
        gain = new - current + (start**2 - momentum**2).sum(axis=1) / 2
        taken = alive & (gain > -rng.standard_exponential(count))
        z[taken], values[taken], current[taken] = moved[taken], new_values[taken], new[taken]
        stride *= math.exp(0.3 * (taken.sum() / max(1, alive.sum()) - 0.7))
    return np.asarray(special.logsumexp(logs.reshape(_REPEATS, -1), axis=1) - math.log(_PARTICLES))


def by_annealing(basis: Floats, lam: float, rng: np.random.Generator) -> Estimate:
    """Integrate by sequential Monte Carlo. Raises `LimitError` unless the repeats agree well enough."""
    e, p = basis.shape[:2]
    levels, most = _PILOT_LEVELS, int(_MAX_WORK / (p * p * (p + e / 4) + 3000))
    while levels <= most:
        estimate = _mean_of_logs(_annealed(basis, lam, levels, rng))
        if estimate.error < (1.3 * _AIM if 2 * levels <= most else _LARGEST_ERROR):
            return estimate
        if 2 * levels > most or estimate.error**2 * levels > _LARGEST_ERROR**2 * most:
            break
        # The variance falls as 1/levels.
        levels = min(most, int(levels * min(8, max(2, (estimate.error / _AIM) ** 2))))
    raise LimitError(_REFUSAL.format(p, e + 1))


def standardize(part: Remainder, means: Floats, lam: float) -> tuple[float, Floats]:
    """Return the log of the factor before the last integral, and the T_j; `means` holds D's colors."""
    p, dim = part.p, part.dim
    if dim > _MAX_PARAMETERS or dim * p * p > _MAX_NUMBERS:
        raise LimitError(_REFUSAL.format(p, dim))
    values, log_det, _ = part.maximize(means / 2)
    unit = np.sqrt(values[part.labels.diagonal()])
    white = np.linalg.inv(np.linalg.cholesky(part.fill(values) / unit / unit[:, None])) / unit
    colors = np.array([white @ (part.labels == c) @ white.T / size**0.5 for c, size in enumerate(part.sizes)])
    span, triangle = np.linalg.qr(colors.reshape(dim, -1).T)
    traceless = np.linalg.qr((np.eye(p).ravel() @ span)[:, None], mode="complete")[0][:, 1:]
    a = p * lam + dim
    log_factor = lam * log_det - np.log(np.abs(triangle.diagonal())).sum() + math.lgamma(a)
    return float(log_factor + (0.5 - a) * math.log(p)), (span @ traceless).T.reshape(-1, p, p)


def estimate_log_normalizer(
    part: Remainder, delta: float, means: Floats, rng: np.random.Generator
) -> Estimate:
    """Return log I(δ, D) for δ ≥ 2 with its standard error. Raises `LimitError` if that cannot be had."""
    lam = (delta - 2) / 2
    log_factor, basis = standardize(part, means, lam)
    estimate = by_rays(basis, lam, rng)
    if not estimate.error < _RAY_ERROR:
        estimate = by_annealing(basis, lam, rng)
    return Estimate(log_factor + estimate.value, estimate.error)
