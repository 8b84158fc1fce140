"""Massam and Neher (1998), Estimation and testing for lattice conditional independence models: recomputed.

The paper has no numbers, so its formulas are evaluated on simulated data and set beside other routes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import integrate, optimize, stats

from numeric.cones import log_det, real_form
from numeric.lattice import LatticeParameters, fit_lattice, in_model, lattice_test, null_law
from numeric.lattice.observations import KINDS, hermitian_form
from numeric.lattice.regression import SingularError, real_indices
from numeric.nulls.gamma_ratio import GammaRatioLaw
from numeric.published.check import Check, Paper
from symalg.arrays import Floats
from symalg.lattices import Dag, Lattice, null_moment

PAPER = Paper("Massam and Neher (1998)")
# L, M, L″ and M′ of Figure 1, with the variables counted from 0.
_L, _M, _L2, _M1 = {0, 1}, {0, 2}, {0, 1, 3}, {0, 1, 2, 4}
_FIGURE = Lattice([_L, _M, _L2, _M1], 5)
_FORK, _BUTTERFLY = Lattice([_L, _M], 3), Lattice("1,2,3; 3,4,5", 5)
_ROUNDING = 1e-10


def _identity(place: str, claim: str, differences: Iterable[Any], tolerance: float = _ROUNDING) -> Check:
    error = float(np.max([np.abs(difference).max() for difference in differences]))
    return PAPER.text(place, claim, "equal", f"they differ by {error:.0e}", error < tolerance)


def _rows(count: int, p: int, d: int) -> Floats:
    return np.random.default_rng([count, p, d]).standard_normal((count, p, d))


def _sample_form(rows: Floats) -> Floats:
    """Return the real form of S for rows of shape (..., count, p, d)."""
    z = real_form(rows.swapaxes(-3, -2))
    return np.asarray(z @ z.swapaxes(-1, -2) / rows.shape[-3])


def _estimate(rows: Floats, model: Lattice | Dag) -> Floats:
    return hermitian_form(fit_lattice(rows, model, zero_mean=True).covariance, "the estimate")[0]


def _inverse(form: Floats, member: Iterable[Any], d: int) -> Floats:
    """Return the inverse of a principal submatrix, padded with zeros."""
    padded, rows = np.zeros_like(form), real_indices(sorted(member), d)
    padded[np.ix_(rows, rows)] = np.linalg.inv(form[np.ix_(rows, rows)])
    return padded


def _closed_form(s: Floats, model: Lattice | Dag, d: int) -> Floats:
    terms = [_inverse(s, block + parents, d) - _inverse(s, parents, d) for block, parents in model.families]
    return np.asarray(np.sum(terms, axis=0))


def _words(members: Iterable[Iterable[Any]]) -> str:
    texts = ("".join(str(v + 1) for v in sorted(member)) or "∅" for member in members)
    return ", ".join(sorted(texts, key=lambda text: (len(text.strip("∅")), text)))


def _structure() -> Iterator[Check]:
    reducible: set[frozenset[Hashable]] = set(_FIGURE.members()) - {frozenset(), *_FIGURE.join_irreducibles}
    for place, claim, printed, members in (
        ("§2.3", "the lattice that 12 and 13 generate", "∅, 1, 12, 13, 123", _FORK.members()),
        (
            "Figure 1",
            "for L = 12, M = 13, L″ = 124, M′ = 1235, the joins are L ∪ M, L′ and I",
            "123, 1234, 12345",
            reducible,
        ),
    ):
        yield PAPER.text(place, claim, printed, _words(members))
    x = _estimate(_rows(8, 3, 1), _FORK)
    inside = [in_model(matrix, _FORK) for matrix in (x, np.eye(3), x + np.eye(3))]
    computed = ", ".join("in" if b else "out" for b in inside)
    yield PAPER.text("§2.3", "the cone is not convex: x, I and x + I lie", "in, in, out", computed)


def _estimates() -> Iterator[Check]:
    samples = {d: _rows(9, 5, d) for d in KINDS}
    fits = {d: _estimate(rows, _FIGURE) for d, rows in samples.items()}
    yield _identity(
        "Theorem 1",
        "x⁻¹ on L ∪ M and on L ∩ M add up to x⁻¹ on L and on M, for d = 1, 2, 4",
        (
            _inverse(x, a | b, d) + _inverse(x, a & b, d) - _inverse(x, a, d) - _inverse(x, b, d)
            for d, x in fits.items()
            for a, b in itertools.combinations(_FIGURE.members(), 2)
        ),
    )
    yield _identity(
        "Figure 1",
        "δ̂ = δ̂ on M′ + δ̂ on L″ − δ̂ on L",
        (
            np.linalg.inv(x) - _inverse(x, _M1, d) - _inverse(x, _L2, d) + _inverse(x, _L, d)
            for d, x in fits.items()
        ),
    )
    diamond = Dag("1 -> 2,3; 2,3 -> 4; 4 -> 5", 5)
    for place, kind, model in (("Theorem 3", "lattice", _FIGURE), ("(3.19)", "DAG", diamond)):
        yield _identity(
            place,
            f"the closed form of δ̂ for a {kind}, d = 1, 2, 4",
            (
                np.linalg.inv(_estimate(z, model)) - _closed_form(_sample_form(z), model, d)
                for d, z in samples.items()
            ),
        )
    yield _identity(
        "Theorem 3",
        "the closed form and numerical maximization, d = 1, 2, 4",
        (_estimate(_rows(9, 3, d), _FORK) - _maximize(_rows(9, 3, d)) for d in KINDS),
        tolerance=1e-4,
    )
    least = ", ".join(str(next((n for n in range(1, 9) if _exists(_rows(n, 5, d))), None)) for d in KINDS)
    claim = "the estimate exists from n = max |K| on, for d = 1, 2, 4"
    yield PAPER.text("Theorem 3", claim, "4, 4, 4", least)


def _exists(rows: Floats) -> bool:
    try:
        return bool(np.linalg.eigvalsh(_estimate(rows, _FIGURE))[0] > 0)
    except SingularError:
        return False


def _maximize(rows: Floats) -> Floats:
    """Maximize the real Gaussian likelihood over the precision matrices with a zero at (2, 3)."""
    count, _, d = rows.shape

    def root(values: Floats) -> Floats:
        parts = np.zeros((3, 3, d))
        parts[range(3), range(3), 0], parts[1:, 0] = np.exp(values[:3]), values[3:].reshape(2, d)
        return real_form(parts)

    def deviance(values: Floats) -> float:
        return float(np.square(rows.reshape(count, -1) @ root(values).T).sum() / count - 2 * values[:3].sum())

    best = root(optimize.minimize(deviance, np.zeros(3 + 2 * d)).x)
    return np.asarray(np.linalg.inv(best.T @ best), dtype=float)


def _misprints() -> Iterator[Check]:
    x = _estimate(_rows(8, 3, 1), _FORK)
    parameters = LatticeParameters.from_covariance(x, _FORK)
    first = np.diag([1 / x[0, 0], 0, 0])
    printed, slope = (first @ x + x @ first)[1, 0] / 2, parameters.coefficients[1][0, 0]
    error = np.abs(parameters.covariance() - x).max()
    yield Check.correct(
        PAPER.at("Theorem 2"),
        "the first coordinate, a Jordan product",
        f"{printed:.6f}",
        f"{slope:.6f}",
        agrees=math.isclose(printed, slope),
        confirmed=error < _ROUNDING,
        reason="the product is half the regression coefficient, and the inverse map needs the whole",
        confirmation=f"with the whole, the inverse map returns x to within {error:.0e}",
    )

    def block(a: Any, b: Any, c: Any, e: Any) -> Floats:
        return np.array([[a, b, c, e], [-b, a, e, -c], [-c, -e, a, b], [-e, c, -b, a]])

    def product(i: Floats, j: Floats, k: Floats) -> str:
        return "k" if (i @ j == k).all() else "−k" if (i @ j == -k).all() else "neither k nor −k"

    units = np.eye(4)[1:]
    theirs, ours = product(*(block(*u) for u in units)), product(*(real_form([[u]]) for u in units))
    grams = _sample_form(_rows(3000, 3, 4).reshape(1000, 3, 3, 4))
    entries = grams[:, :, ::4].reshape(1000, 3, 4, 3).transpose(2, 0, 1, 3)
    images = block(*entries).transpose(2, 3, 0, 4, 1).reshape(grams.shape)
    indefinite = [np.mean(np.linalg.eigvalsh(forms)[:, 0] < 0) for forms in (images, grams)]
    yield Check.correct(
        PAPER.at("(3.2)"),
        "the real block of i times that of j is the block of",
        theirs,
        ours,
        agrees=theirs == ours,
        confirmed=ours == "k" and indefinite[0] > indefinite[1] == 0,
        reason="the printed block reverses products, so it does not represent quaternion matrices",
        confirmation=f"it makes {indefinite[0]:.0%} of 1000 positive definite 3×3 matrices indefinite",
    )

    rows = _rows(8, 3, 2)
    fits = [fit_lattice(rows, model, zero_mean=True) for model in (_FORK, "saturated")]
    log_w = math.log(math.prod(f.ratio for f in lattice_test(rows, _FORK, zero_mean=True).factors))
    power = (fits[0].log_likelihood - fits[1].log_likelihood) / log_w
    null, full = (
        stats.multivariate_normal(cov=form / 2).logpdf(rows.reshape(8, -1)).sum()
        for form in (_estimate(rows, _FORK), _sample_form(rows))
    )
    yield Check.correct(
        PAPER.at("(4.2)"),
        "the power of ∏ω that gives λ, for d = 2 and n = 8",
        "4",
        f"{power:.6g}",
        agrees=math.isclose(power, 4),
        confirmed=math.isclose((null - full) / log_w, power),
        reason="the power is nd/2, not n/2",
        confirmation=f"the densities of the real components give {(null - full) / log_w:.6g}",
    )

    def density(w: float) -> float:
        return w**2 * math.exp(-w / 2) / math.gamma(3)

    mass, ratio = integrate.quad(density, 0, math.inf)[0], density(1) / stats.chi2.pdf(1, 6)
    yield Check.correct(
        PAPER.at("(4.3)"),
        "the mass of the Wishart density, for r = 1, p = 3 and x = 1",
        "1",
        f"{mass:.6g}",
        agrees=math.isclose(mass, 1),
        confirmed=math.isclose(mass, ratio, rel_tol=1e-6),
        reason="the factor 2^(−rp) is missing",
        confirmation=f"the printed density is {ratio:.6g} times that of χ²(6)",
    )


def _null_ratios(count: int, d: int, samples: int) -> Floats:
    """Simulate W for the butterfly against the saturated model, from determinants alone."""
    truth = fit_lattice(_rows(9, 5, d), _BUTTERFLY).parameters
    rows = truth.simulate(count * samples, rng=d).view(float).reshape(samples, count, 5, d)
    forms = np.concatenate([_sample_form(piece) for piece in np.array_split(rows, 20)])
    spans = ((0, 5, 1), (2, 3, 1), (0, 3, -1), (2, 5, -1))
    logs = [sign * log_det(forms[:, d * i : d * j, d * i : d * j], d) for i, j, sign in spans]
    return np.asarray(np.exp(np.sum(logs, axis=0)))


def _null_laws(samples: int) -> Iterator[Check]:
    count = 30
    for d in KINDS:
        # The block is 45, with 123 before it. Its determinant is a product of two Beta variables.
        first = count / 2 - 3 * d / 2 - np.array([0, d / 2])
        printed = GammaRatioLaw.from_betas(first, [d, d], scale=count * d).isf(0.05)
        computed = null_law(_BUTTERFLY, rows=count, d=d, zero_mean=True).isf(0.05)
        values = -count * d * np.log(_null_ratios(count, d, samples))
        sizes = np.mean(values > printed), np.mean(values > computed)
        yield Check.correct(
            PAPER.at("Theorem 5"),
            f"the 5% point of −2 log λ for the lattice of 123 and 345, d = {d}, n = {count}",
            f"{printed:.4f}",
            f"{computed:.4f}",
            agrees=math.isclose(printed, computed),
            confirmed=abs(float(sizes[1]) - 0.05) < 4 * math.sqrt(0.05 * 0.95 / samples),
            reason="the Wishart shape is nd/2, not n/2",
            confirmation=f"of {samples} null samples, {sizes[0]:.2%} and {sizes[1]:.2%} lie past them",
        )

    printed = math.prod((2.5 - j / 2) / (3.5 - j / 2) for j in range(5))
    mean, ratios = float(null_moment(_BUTTERFLY, n=8, h=1)), _null_ratios(8, 1, samples)
    yield Check.correct(
        PAPER.at("§4.3"),
        "E ω for the same lattice, d = 1, n = 8",
        f"{printed:.4f}",
        f"{mean:.4f}",
        agrees=math.isclose(printed, mean),
        confirmed=abs(ratios.mean() - mean) < 4 * stats.sem(ratios),
        reason="the products run over the size of the block, not over r",
        confirmation=f"{samples} null samples have the mean {ratios.mean():.4f}",
    )


def _dependence(samples: int) -> Check:
    # For 1 → 3 ← 2 with x = I, W is 1 − r₁₂², and a coefficient has the conditional variance 1/((n − 2)W).
    collider, count = Dag("1 -> 3 <- 2", 3), 8
    mean, inverse_mean = (float(null_moment(collider, n=count, h=h)) for h in (1, -1))
    covariance = (1 - mean * inverse_mean) / (count - 2)
    s = _sample_form(_rows(count * samples, 3, 1).reshape(samples, count, 3, 1))
    w = 1 - s[:, 0, 1] ** 2 / (s[:, 0, 0] * s[:, 1, 1])
    products = (w - w.mean()) * np.linalg.solve(s[:, :2, :2], s[:, :2, 2:])[:, 0, 0] ** 2
    error = stats.sem(products)
    return Check.correct(
        PAPER.at("Theorem 5"),
        "λ is independent of the estimate: the covariance of W and a squared coefficient of 1 → 3 ← 2, n = 8",
        "0",
        f"{covariance:.5f}",
        agrees=math.isclose(mean * inverse_mean, 1),
        confirmed=abs(products.mean() - covariance) < 4 * error < abs(covariance),
        reason="λ is independent of the residual covariances, but not of the regression coefficients",
        confirmation=f"{samples} null samples give {products.mean():.5f} ± {error:.5f}",
    )


def checks(*, full: bool = False) -> list[Check]:
    """Return the checks; with `full`, the simulations are ten times as large."""
    samples = 50_000 if full else 5000
    return [*_structure(), *_estimates(), *_misprints(), *_null_laws(samples), _dependence(10 * samples)]
