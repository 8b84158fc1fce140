"""Massam and Neher (1998), Estimation and testing for lattice conditional independence models: recomputed.

The paper has no numbers, so its formulas are evaluated on simulated data and set beside other routes.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Hashable, Iterable, Iterator
from typing import Any

import numpy as np
from scipy import optimize, stats

from numeric.cones import log_det, log_gamma, real_form
from numeric.lattice import LatticeParameters, fit_lattice, in_model, lattice_test, null_law
from numeric.lattice.observations import KINDS, hermitian_form
from numeric.lattice.regression import SingularError, real_indices
from numeric.nulls.gamma_ratio import GammaRatioLaw
from numeric.published.check import Check, Paper, show
from numeric.published.quaternions import quaternion_block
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
        yield PAPER.text(place, claim, printed, _words(members), implied=place == "Figure 1")
    x = _estimate(_rows(8, 3, 1), _FORK)
    inside = [in_model(matrix, _FORK) for matrix in (x, np.eye(3), x + np.eye(3))]
    computed = ", ".join("in" if b else "out" for b in inside)
    yield PAPER.text(
        "§2.3", "the cone is not convex: x, I and x + I lie", "in, in, out", computed, implied=True
    )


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
    yield PAPER.text("Theorem 3", claim, "4, 4, 4", least, implied=True)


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


def _jordan(x: Floats, y: Floats) -> Floats:
    return (x @ y + y @ x) / 2


def _frobenius(z: Floats, c: Floats, y: Floats) -> Floats:
    """Return τ_c(z)y = exp(L(z, c))y of §2.5, by Jordan products alone. The cube of L(z, c) is 0."""

    def triple(y: Floats) -> Floats:
        return 2 * (_jordan(_jordan(z, c), y) + _jordan(z, _jordan(c, y)) - _jordan(c, _jordan(z, y)))

    return y + triple(y) + triple(triple(y)) / 2


def _coordinates() -> Check:
    x, c = np.array([[4, 2, -1], [2, 3, -0.5], [-1, -0.5, 2]]), np.diag([1.0, 0, 0])
    parameters = LatticeParameters.from_covariance(x, _FORK)
    printed = _jordan(c / x[0, 0], x)[1:, 0]
    ours = np.ravel(parameters.coefficients[1:])

    def miss(coordinates: Floats) -> float:
        """Return how far the theorem's inverse map lands from x."""
        y = np.diag(np.ravel(parameters.residual_covariances))
        for unit, value in zip(np.eye(3)[1:], coordinates, strict=True):
            y = _frobenius(value * (np.outer(unit, c[0]) + np.outer(c[0], unit)), c, y)
        return float(np.abs(y - x).max())

    return Check.correct(
        PAPER.at("Theorem 2"),
        "the first coordinates of a 3×3 matrix x, as Jordan products",
        show(printed),
        show(ours),
        agrees=miss(printed) < _ROUNDING,
        confirmed=miss(ours) < _ROUNDING,
        reason="the factor 2 of (2.24) is missing",
        confirmation=f"the paper's inverse map misses x by {miss(printed):.2g} without it, "
        f"and by {miss(ours):.0e} with it",
        kind="typo",
        implied=True,
    )


def _wishart_density() -> Check:
    kernel = math.exp(-1 / 2)
    return PAPER.amended(
        "typo",
        "(4.3)",
        "the Wishart density at w = 1, for r = 1, p = 3 and x = 1",
        kernel / math.gamma(3),
        kernel / math.exp(log_gamma(3, 1, 1)) / 2**3,
        stats.chi2.pdf(1, 6),
        "SciPy's χ²(6)",
        "the factor 2^(−rp) is missing",
    )


def _power_of_ratio() -> tuple[float, float]:
    """Return log λ / log ∏ω for d = 2 and n = 8, from the fits and from the real components' densities."""
    rows = _rows(8, 3, 2)
    fits = [fit_lattice(rows, model, zero_mean=True) for model in (_FORK, "saturated")]
    log_w = math.log(math.prod(f.ratio for f in lattice_test(rows, _FORK, zero_mean=True).factors))
    null, full = (
        stats.multivariate_normal(cov=form / 2).logpdf(rows.reshape(8, -1)).sum()
        for form in (_estimate(rows, _FORK), _sample_form(rows))
    )
    return (fits[0].log_likelihood - fits[1].log_likelihood) / log_w, (null - full) / log_w


def _null_ratios(count: int, d: int, samples: int) -> Floats:
    """Simulate W for the butterfly against the saturated model, from determinants alone."""
    truth = fit_lattice(_rows(9, 5, d), _BUTTERFLY).parameters
    rows = truth.simulate(count * samples, rng=d).view(float).reshape(samples, count, 5, d)
    forms = np.concatenate([_sample_form(piece) for piece in np.array_split(rows, 20)])
    spans = ((0, 5, 1), (2, 3, 1), (0, 3, -1), (2, 5, -1))
    logs = [sign * log_det(forms[:, d * i : d * j, d * i : d * j], d) for i, j, sign in spans]
    return np.asarray(np.exp(np.sum(logs, axis=0)))


def _null_laws(samples: int) -> Iterator[Check]:
    count, margin = 30, 4 * math.sqrt(0.05 * 0.95 / samples)

    def cutoffs(d: int) -> tuple[float, ...]:
        """Return the paper's 5% point and ours, each for its own λ, and the sizes of the two tests."""
        # The block is 45, with 123 before it. Its determinant is a product of two Beta variables.
        first = count / 2 - 3 * d / 2 - np.array([0, d / 2])
        theirs = GammaRatioLaw.from_betas(first, [d, d], scale=count).isf(0.05)
        ours = null_law(_BUTTERFLY, rows=count, d=d, zero_mean=True).isf(0.05)
        values = -count * np.log(_null_ratios(count, d, samples))
        return theirs, ours, float(np.mean(values > theirs)), float(np.mean(d * values > ours))

    theirs, ours, their_sizes, our_sizes = np.transpose([cutoffs(d) for d in (1, 2, 4)])
    claim = f"the 5% point of −2 log λ for the lattice of 123 and 345, n = {count}, d = "
    yield PAPER.numbers("Theorem 5", claim + "1", theirs[0], ours[0], relative=1e-8)
    powers = _power_of_ratio()
    yield Check.correct(
        PAPER.at("Theorem 5 and (4.2)"),
        claim + "2, 4",
        show(theirs[1:], 4),
        show(ours[1:], 4),
        agrees=np.allclose(theirs, ours),
        confirmed=np.allclose(our_sizes, 0.05, rtol=0, atol=margin) and np.allclose(powers, 8),
        reason="n/2 must be nd/2, both as the Wishart shape and as the power of ∏ω that gives λ",
        confirmation=f"on {samples} null samples the paper's tests have the sizes {show(their_sizes[1:])}, "
        f"ours {show(our_sizes[1:])}; Gaussian densities give the power {powers[1]:.6g} for d = 2, n = 8",
        implied=True,
    )

    printed = math.prod((2.5 - j / 2) / (3.5 - j / 2) for j in range(5))
    mean, ratios = float(null_moment(_BUTTERFLY, n=8, h=1)), _null_ratios(8, 1, samples)
    yield PAPER.amended(
        "typo",
        "§4.3",
        "E ω for the same lattice, d = 1, n = 8",
        printed,
        mean,
        ratios.mean(),
        f"the mean of {samples} null samples",
        "the products run over the size of the block, not over r",
        within=4 * stats.sem(ratios),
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
        implied=True,
    )


def checks(*, full: bool = False) -> Iterator[Check]:
    """Yield the checks; with `full`, the simulations are ten times as large."""
    samples = 50_000 if full else 5000
    yield from _structure()
    yield from _estimates()
    yield _coordinates()
    yield quaternion_block(PAPER.at("(3.2)"), "a b c d; -b a d -c; -c -d a b; -d c -b a")
    yield _wishart_density()
    yield from _null_laws(samples)
    yield _dependence(10 * samples)
