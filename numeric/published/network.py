"""Mukhopadhyay and Dass (2014), Unconstrained Bayesian model selection on inverse correlation matrices."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Literal

import numpy as np
from scipy import integrate, special, stats

from numeric.network import NetworkPrior, complete_cholesky, correlation_from_cholesky, infer_network
from numeric.published.check import Check, Paper, show
from symalg.arrays import Floats

PAPER = Paper("Mukhopadhyay and Dass (2014)")
_rounded = partial(PAPER.numbers, within=5e-4)  # The paper shows at most three decimals.


def _first_column(*values: float) -> Floats:
    free = np.zeros((len(values) + 1,) * 2)
    free[1:, 0] = values
    return free


def _normalizer() -> Check:
    m = np.arange(1, 4)
    sphere = 2 * math.pi ** (m / 2) / special.gamma(m / 2)
    radial, _ = integrate.quad_vec(lambda s: s ** (m - 1) * (1 + s * s) ** (-1 - m / 2), 0, np.inf)
    return PAPER.amended(
        "error",
        "Theorem 3.1",
        "the prior's normalizer for a column with m = 1, 2, 3 nonzero entries",
        special.beta(m / 2, 1 + m / 2) / 2 * sphere / m,
        np.exp([NetworkPrior.log_normalizer(_first_column(*[1.0] * k)) for k in m]),
        radial * sphere,
        "quadrature of (1 + y′y)^(−1−m/2)",
        "it is the volume of the unit ball, without the factor ½B(m/2, 1 + m/2) of (16) and (17)",
    )


def _tail() -> Check:
    near, far = (NetworkPrior().log_density(_first_column(x)) for x in (1e5, 1e6))
    freedom = (near - far) / math.log(10) - 1
    # With one entry, the paper's prior (10) makes the correlation uniform.
    correlations = np.random.default_rng(0).uniform(-1, 1, 5000)
    entries = -correlations / np.sqrt(1 - correlations**2)
    two, one = (stats.kstest(math.sqrt(df) * entries, stats.t(df).cdf).pvalue for df in (2, 1))
    return Check.correct(
        PAPER.at("§3"),
        "degrees of freedom of the t law whose tail the prior has",
        "1",
        show(freedom),
        agrees=math.isclose(freedom, 1, rel_tol=1e-6),
        confirmed=math.isclose(freedom, 2, rel_tol=1e-6) and two > 0.001 > one,
        reason="the exponent 1 + m/2 of (17) is (ν + m)/2 with ν = 2",
        confirmation=f"Kolmogorov–Smirnov on 5000 draws: p = {two:.2g} for ν = 2, {one:.2g} for 1",
    )


def _jacobian() -> Check:
    free = np.array([[0, 0, 0, 0], [0.4, 0, 0, 0], [-0.9, 0.5, 0, 0], [0.3, 1.2, -0.7, 0]])
    steps = [_first_column(*step) for step in 1e-6 * np.eye(3)]
    slopes = [
        (correlation_from_cholesky(free + h) - correlation_from_cholesky(free - h))[1:, 0] for h in steps
    ]
    computed = abs(np.linalg.det(np.array(slopes) / 2e-6))
    printed = np.linalg.det(correlation_from_cholesky(free)[1:, 1:]) / complete_cholesky(free)[0, 0] ** 5
    claim = "the Jacobian det R_I / l_jj^(m+2) at one point, against finite differences"
    return PAPER.numbers("(25)", claim, printed, computed, relative=1e-6)


def _example(samplers: Iterable[Literal["column", "paper"]]) -> Iterator[Check]:
    free = np.zeros((5, 5))
    free[2, 1], free[3, 2] = 0.3, 0.2
    factor, correlation = complete_cholesky(free), correlation_from_cholesky(free)
    precision, pairs = factor @ factor.T, ([1, 1, 2], [2, 3, 3])
    yield _rounded("§5.1", "the diagonal of L", "1, 1.044, 1.02, 1, 1", np.diag(factor))
    yield _rounded("§5.1", "r₂₃, r₂₄ and r₃₄", "-0.287, 0.056, -0.196", correlation[pairs])
    yield _rounded("§5.1", "the diagonal of W", "1, 1.09, 1.13, 1.04, 1", np.diag(precision))
    yield _rounded("§5.1", "w₂₃, w₂₄ and w₃₄", "0.313, 0, 0.204", precision[pairs])
    rows = np.random.default_rng(0).multivariate_normal(np.zeros(5), correlation, 2000, method="cholesky")
    for sampler in samplers:
        # The paper's model has known means and variances, and the variables in their given order.
        result = infer_network(
            rows,
            order=range(5),
            standardize=False,
            zero_mean=True,
            sampler=sampler,
            sweeps=20_000,
            chains=3,
            thin=10,
            rng=0,
        )
        found = [(result.inclusion, free), (np.tril(result.edge_inclusion), np.tril(precision, -1))]
        yield PAPER.text(
            "§5.1",
            f"the patterns of L and W from 2000 simulated rows and 20000 sweeps of the {sampler} sampler",
            "both are recovered",
            f"probability of true entries ≥ {min(ours[true != 0].min() for ours, true in found):.3f}, "
            f"of others ≤ {max(ours[true == 0].max() for ours, true in found):.3f}; R-hat {result.r_hat:.3f}",
            all(np.array_equal(ours > 0.5, true != 0) for ours, true in found) and result.r_hat < 1.05,
        )


def _degrees() -> Iterator[Check]:
    mean, variance = stats.zipf(3.5).stats()
    yield _rounded(
        "§5.2", "mean and variance of a degree with P(k) ∝ k^−3.5", "1.19, 0.901", [round(mean, 2), variance]
    )
    prior = NetworkPrior.from_expected_degree(mean, 10, size_variance=25 * variance)
    printed, wanted = (0.9596, 3.0724), (5 * mean, 25 * variance)
    ours, theirs = stats.betabinom(45, prior.a, prior.b).stats(), stats.betabinom(45, *printed).stats()
    yield Check.correct(
        PAPER.at("§5.2"),
        f"the Beta prior under which N has mean {wanted[0]:.4g} and variance {wanted[1]:.4g}",
        show(printed),
        show([prior.a, prior.b]),
        agrees=np.allclose([prior.a, prior.b], printed, rtol=0.01),
        confirmed=np.allclose(ours, wanted),
        reason="the printed values treat ψ as N/25, but 10 variables have 45 pairs",
        confirmation=f"SciPy's beta-binomial moments are {show(ours)}; as printed, {show(theirs)}",
    )


def checks(*, full: bool = False) -> Iterator[Check]:
    """Yield the checks. The example is run with the paper's sampler, and with `full` with ours as well."""
    yield _tail()
    yield _normalizer()
    yield _jacobian()
    yield from _example(["paper", "column"] if full else ["paper"])
    yield from _degrees()
