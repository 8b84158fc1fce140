"""The printed formulas of Schwartzman et al. (2008), written out and compared with the library."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from numeric.published.check import Check
from numeric.published.tensors_setting import (
    AXES,
    KNOWN,
    OTHER_AXES,
    PAPER,
    SIGMA2,
    P,
    Q,
    draw,
    f_statistic,
    invariant_test,
    on_axes,
    rotation,
    squared_norm,
    vecd,
)
from numeric.tensors import InvariantNormal, estimate_eigensystem, fit_tensors
from numeric.tensors.matrices import trace
from numeric.tensors.patterns import block_average
from symalg.arrays import Array

_equal = partial(PAPER.numbers, relative=1e-8)


def _values(x: Array) -> Array:
    return np.linalg.eigvalsh(x)[..., ::-1]


def _minimum(function: Callable[[Array], Any], starts: Any) -> Any:
    return min((optimize.minimize(function, start, method="BFGS") for start in starts), key=lambda r: r.fun)


def one_sample_formulas() -> Iterator[Check]:
    n, d0 = 12, np.array([3.0, 1.5, 1.0])
    m0 = on_axes(d0)
    y = draw(m0, n, 1)
    mean = y.mean(axis=0)
    values, diagonal = _values(mean), np.diag(AXES.T @ mean @ AXES)
    formulas = {
        "A0": ("Example 3.1", n * squared_norm(mean - m0)),
        "A1": ("(27)", n * squared_norm(np.diag(diagonal - d0))),
        "A2": ("(28)", n * squared_norm(mean - on_axes(diagonal))),
        "S1": ("(31)", 2 * n / SIGMA2 * (values @ d0 - np.trace(mean @ m0))),
        "S2": ("(32)", n * squared_norm(np.diag(values - d0))),
    }
    for code, (place, printed) in formulas.items():
        ours = invariant_test(y, test=code, atlas=m0, **KNOWN).statistic
        yield _equal(place, f"one-sample statistic {code}", printed, ours)
    printed = n / SIGMA2 * ((values - block_average(values, (1, 2))) ** 2).sum()
    ours = invariant_test(y, test="S3", pattern=(1, 2), **KNOWN).statistic
    yield _equal("(34)", "one-sample statistic S3, prolate", printed, ours)
    for place, model, center in (("(16)", "atlas", m0), ("(19)", "free", mean)):
        above = squared_norm(y - mean, 1, Q / P).sum() + n * squared_norm(mean - center, 1, Q / P)
        tau = -above / ((Q - 1) * ((trace(y - mean) ** 2).sum() + n * trace(mean - center) ** 2))
        sigma2 = squared_norm(y - mean, 1, tau).sum() / (Q * n) + squared_norm(mean - center, 1, tau) / Q
        fit = fit_tensors(y, model=model, atlas=m0 if model == "atlas" else None)
        yield _equal(place, f"estimate of τ, {model} mean", tau, fit.tau)
        yield _equal("(15)", f"estimate of σ², {model} mean", sigma2, fit.sigma2)
    log_det = np.linalg.slogdet(np.cov(vecd(y).T, bias=True))[1]
    result = invariant_test(y, test="invariance")
    printed = n * (Q * np.log(sigma2) - np.log(1 - P * tau) - log_det)
    yield _equal("(20)", "statistic of the invariance test", printed, result.statistic)
    yield _equal("(20)", "its degrees of freedom for p = 3", 19, result.df)


def two_sample_formulas() -> Iterator[Check]:
    n1, n2, pattern = 6, 9, (1, 2)
    n = n1 + n2
    y1, y2 = draw(on_axes([4, 1, 1]), n1, 2), draw(on_axes([5, 2, 2], OTHER_AXES), n2, 3)
    mean1, mean2 = y1.mean(axis=0), y2.mean(axis=0)
    pooled = (n1 * mean1 + n2 * mean2) / n
    values1, values2, values = _values(mean1), _values(mean2), _values(pooled)
    average = (n1 * values1 + n2 * values2) / n
    tied = block_average(average, pattern)

    printed = 2 * n1 * n2 / (n * SIGMA2) * (values1 @ values2 - np.trace(mean1 @ mean2))
    printed += n / SIGMA2 * ((values - block_average(values, pattern)) ** 2 - (average - tied) ** 2).sum()
    ours = invariant_test(y1, y2, test="S2", pattern=pattern, **KNOWN).statistic
    yield _equal("(37)", "two-sample statistic S2, prolate", printed, ours)
    for name, df in (("distinct", P), ("isotropic", 2 * Q - 1)):
        ours = invariant_test(y1, y2, test="S1", pattern=name).df
        yield _equal("Corollary 5.1", f"degrees of freedom, {name} eigenvalues", df, ours)

    def distance(x: Array) -> Any:
        shared = x[[0, 1, 1]]
        return n1 * squared_norm(mean1 - on_axes(shared, rotation(x[2:5]))) + n2 * squared_norm(
            mean2 - on_axes(shared, rotation(x[5:]))
        )

    printed = (
        n1 * n2 / n * squared_norm(np.diag(values1 - values2)) + n / SIGMA2 * ((values - tied) ** 2).sum()
    )
    yield PAPER.amended(
        "typo",
        "(36)",
        "two-sample statistic S1, prolate",
        printed,
        invariant_test(y1, y2, test="S1", pattern=pattern, **KNOWN).statistic,
        _minimum(distance, [[4, 1, 0.4, -0.7, 0.3, 1.1, 0.2, -0.5]]).fun,
        "direct maximization of the likelihood",
        "The second term needs Λ̄, the average of the groups' eigenvalues, as in the proof.",
    )

    def maximize(first: Array, second: Array) -> tuple[float, float]:
        def loss(x: Array) -> Any:
            laws = [InvariantNormal(m, np.exp(x[0]), (1 - np.exp(x[1])) / P) for m in (first, second)]
            return -(laws[0].logpdf(y1).sum() + laws[1].logpdf(y2).sum()) / n

        x = _minimum(loss, [[0.0, 0.0]]).x
        return np.exp(x[0]), (1 - np.exp(x[1])) / P

    def tau_formula(residuals: Array, fits: tuple[Array, Array], last: int) -> Any:
        gaps = mean1 - fits[0], mean2 - fits[1]
        above = (
            squared_norm(residuals, 1, Q / P).sum()
            + n1 * squared_norm(gaps[0], 1, Q / P)
            + n2 * squared_norm(gaps[1], 1, Q / P)
        )
        below = (trace(residuals) ** 2).sum() + n1 * trace(gaps[0]) ** 2 + last * trace(gaps[1]) ** 2
        return -above / ((Q - 1) * below)

    route, within = "direct maximization of the density", np.concatenate([y1 - mean1, y2 - mean2])
    yield PAPER.amended(
        "error",
        "Lemma 3.6",
        "estimate of τ, free means",
        tau_formula(np.concatenate([y1, y2]) - pooled, (mean1, mean2), n1),
        fit_tensors(y1, y2).tau,
        maximize(mean1, mean2)[1],
        route,
        "Each group must be centered on its own mean; on the pooled mean the estimate is inconsistent.",
    )
    fit, (sigma2, tau) = fit_tensors(y1, y2, model="equal"), maximize(pooled, pooled)
    yield PAPER.amended(
        "typo",
        "Lemma 3.6",
        "estimate of τ, equal means, after mending the centering",
        tau_formula(within, (pooled, pooled), n1),
        fit.tau,
        tau,
        route,
        "The last n₁ should be n₂.",
    )
    between = n1 * squared_norm(mean1 - pooled, fit.sigma2, fit.tau) + n2 * squared_norm(
        mean2 - pooled, fit.sigma2, fit.tau
    )
    yield PAPER.amended(
        "typo",
        "(24)",
        "estimate of σ², equal means",
        (squared_norm(within, 1, fit.tau).sum() + between) / (Q * n),
        fit.sigma2,
        sigma2,
        route,
        "The two norms must be taken with σ² = 1.",
    )


def statements() -> Iterator[Check]:
    # Two atlases at the same F distance from the mean: one differs in trace alone, the other not at all.
    y = draw(on_axes([3, 2, 1]), 8, 4)
    mean = y.mean(axis=0)
    atlases = [
        mean + step * np.sqrt(4 / f_statistic(y, mean + step)) for step in (np.eye(P), np.diag([1.0, -1, 0]))
    ]
    ours = [invariant_test(y, atlas=m0, method="likelihood-ratio").statistic for m0 in atlases]

    def log_likelihood(m: Array) -> Any:
        def loss(x: Array) -> Any:
            return -InvariantNormal(m, np.exp(x[0]), (1 - np.exp(x[1])) / P).logpdf(y).mean()

        return -len(y) * _minimum(loss, [[0.0, 0.0]]).fun

    yield PAPER.amended(
        "error",
        "Examples 3.1 and 3.2",
        "quotient of the likelihood-ratio statistics of two atlases with equal F",
        f_statistic(y, atlases[0]) / f_statistic(y, atlases[1]),
        ours[0] / ours[1],
        (log_likelihood(mean) - log_likelihood(atlases[0]))
        / (log_likelihood(mean) - log_likelihood(atlases[1])),
        "direct maximization of the density",
        "With τ estimated, the likelihood ratio is not a function of the F statistic alone.",
    )
    first = draw(np.eye(P), 4, 5, runs=4000)
    yield PAPER.amended(
        "typo",
        "Example 3.2",
        "scale of the first group's mean, for 4 + 6 tensors",
        SIGMA2 / 10,
        estimate_eigensystem(first[0], sigma2=SIGMA2, tau=0).eigenvalue_covariance[0, 0],
        2 * first.mean(axis=1)[:, 0, 1].var(),
        "simulation",
        "The scale is σ² over the group's own size, not over the total.",
        within=0.01,
    )
    point = np.array([3.0, 2.0, 1.0, 0.4, -0.7, 0.3])
    tangent = optimize.approx_fprime(point, lambda x: vecd(on_axes(x[:P], rotation(x[P:]))))
    yield PAPER.amended(
        "typo",
        "Section 2.1",
        "dimension of the set with distinct eigenvalues, p = 3",
        P,
        # The eigenvalues, and the rotations that the test S1 counts.
        P + invariant_test(y, test="S1", atlas=np.diag(point[:P])).df,
        np.linalg.matrix_rank(tangent, tol=1e-4),
        "the rank of its parametrization",
        "The set is open among the symmetric matrices, so its dimension is q.",
    )
    # The paper's construction of noise with c > 0, from a normal number and the orthogonal ensemble.
    c, normal = 0.5, np.random.default_rng(11).standard_normal((4000, P + 1, P))
    noise = np.sqrt(c) * normal[:, P, 0, None, None] * np.eye(P) + (normal[:, :P] + normal[:, :P].mT) / 2
    tau = float(fit_tensors(noise).tau)
    yield Check.correct(
        PAPER.at("after Proposition 3.1"),
        "sign of τ for c > 0",
        "τ < 0",
        f"τ = {tau:.3f}, fitted to {len(noise)} tensors with c = {c}",
        agrees=tau < 0,
        confirmed=abs(tau - c / (1 + P * c)) < 0.02,
        reason="τ has the sign of c, as the proposition itself has it.",
        confirmation=f"the definition τ = c/(1 + pc) gives {c / (1 + P * c):.3f}",
        kind="typo",
    )
