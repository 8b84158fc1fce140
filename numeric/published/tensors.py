"""Schwartzman, Mascarenhas and Taylor (2008). The paper has no data, so its formulas and laws are checked.

Each printed formula is written out here, evaluated on seeded data, and compared with the library.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import linalg, optimize, special

from numeric.published.check import Check
from numeric.tensors import InvariantNormal, estimate_eigensystem, fit_tensors, tensor_test
from numeric.tensors.matrices import Array, compose, trace, vecd_pairs
from numeric.tensors.patterns import block_average, cone_weights, decreasing_fit

PAPER = "Schwartzman et al. (2008)"
SIGMA2, TAU, P, Q = 0.5, 0.2, 3, 6
KNOWN: dict[str, Any] = {"sigma2": SIGMA2, "tau": TAU}


def _rotation(angles: Any) -> Array:
    skew = np.zeros((P, P))
    skew[np.triu_indices(P, 1)] = angles
    return np.asarray(linalg.expm(skew - skew.T))


AXES, OTHER_AXES = _rotation([0.4, -0.7, 0.3]), _rotation([1.1, 0.2, -0.5])


def _matrix(values: Any, axes: Array = AXES) -> Array:
    return compose(axes, np.array(values, dtype=float))


def _draw(mean: Array, n: int, rng: Any, runs: int = 0, tau: float = TAU) -> Array:
    means = np.broadcast_to(mean, (runs, P, P)) if runs else mean
    return InvariantNormal(means, SIGMA2, tau).rvs(n, rng=rng)


def _norm(x: Array, sigma2: float = SIGMA2, tau: Any = TAU) -> Any:
    """The squared norm (12)."""
    return ((x * x).sum(axis=(-2, -1)) - tau * trace(x) ** 2) / sigma2


def _values(x: Array) -> Array:
    return np.linalg.eigvalsh(x)[..., ::-1]


def _vecd(x: Array) -> Array:
    rows, columns = vecd_pairs(P)
    return np.asarray(x[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


def _equal(place: str, claim: str, printed: float, computed: float) -> Check:
    agrees = bool(np.isclose(printed, computed, rtol=1e-8, atol=0))
    return Check.compare(f"{PAPER}, {place}", claim, f"{printed:.6g}", f"{computed:.6g}", agrees=agrees)


def _mended(
    place: str,
    claim: str,
    printed: float,
    ours: float,
    second: float,
    route: str,
    reason: str,
    tolerance: float = 1e-4,
) -> Check:
    """Judge a printed number, given ours and that of a second route."""
    agrees, confirmed = (bool(np.isclose(x, ours, rtol=tolerance, atol=0)) for x in (printed, second))
    return Check.correct(
        f"{PAPER}, {place}",
        claim,
        f"{printed:.5g}",
        f"{ours:.5g}",
        agrees=agrees,
        confirmed=confirmed,
        reason=reason,
        confirmation=f"{route} gives {second:.5g}",
    )


def _minimum(function: Callable[[Array], Any], starts: Any) -> Any:
    return min((optimize.minimize(function, start, method="BFGS") for start in starts), key=lambda r: r.fun)


def _one_sample_formulas() -> Iterator[Check]:
    n, d0 = 12, np.array([3.0, 1.5, 1.0])
    m0 = _matrix(d0)
    y = _draw(m0, n, 1)
    mean = y.mean(axis=0)
    values, diagonal = _values(mean), np.diag(AXES.T @ mean @ AXES)
    formulas = {
        "A0": ("Example 3.1", n * _norm(mean - m0)),
        "A1": ("(27)", n * _norm(np.diag(diagonal - d0))),
        "A2": ("(28)", n * _norm(mean - _matrix(diagonal))),
        "S1": ("(31)", 2 * n / SIGMA2 * (values @ d0 - np.trace(mean @ m0))),
        "S2": ("(32)", n * _norm(np.diag(values - d0))),
    }
    for code, (place, printed) in formulas.items():
        ours = tensor_test(y, test=code, atlas=m0, **KNOWN).statistic
        yield _equal(place, f"one-sample statistic {code}", printed, ours)
    printed = n / SIGMA2 * ((values - block_average(values, (1, 2))) ** 2).sum()
    ours = tensor_test(y, test="S3", pattern=(1, 2), **KNOWN).statistic
    yield _equal("(34)", "one-sample statistic S3, prolate", printed, ours)
    for place, model, center in (("(16)", "atlas", m0), ("(19)", "free", mean)):
        above = _norm(y - mean, 1, Q / P).sum() + n * _norm(mean - center, 1, Q / P)
        tau = -above / ((Q - 1) * ((trace(y - mean) ** 2).sum() + n * trace(mean - center) ** 2))
        sigma2 = _norm(y - mean, 1, tau).sum() / (Q * n) + _norm(mean - center, 1, tau) / Q
        fit = fit_tensors(y, model=model, atlas=m0 if model == "atlas" else None)
        yield _equal(place, f"estimate of τ, {model} mean", tau, fit.tau)
        yield _equal("(15)", f"estimate of σ², {model} mean", sigma2, fit.sigma2)
    log_det = np.linalg.slogdet(np.cov(_vecd(y).T, bias=True))[1]
    result = tensor_test(y, test="invariance")
    printed = n * (Q * np.log(sigma2) - np.log(1 - P * tau) - log_det)
    yield _equal("(20)", "statistic of the invariance test", printed, result.statistic)
    yield _equal("(20)", "its degrees of freedom for p = 3", 19, result.df)


def _two_sample_formulas() -> Iterator[Check]:
    n1, n2, pattern = 6, 9, (1, 2)
    n = n1 + n2
    y1, y2 = _draw(_matrix([4, 1, 1]), n1, 2), _draw(_matrix([5, 2, 2], OTHER_AXES), n2, 3)
    mean1, mean2 = y1.mean(axis=0), y2.mean(axis=0)
    pooled = (n1 * mean1 + n2 * mean2) / n
    values1, values2, values = _values(mean1), _values(mean2), _values(pooled)
    average = (n1 * values1 + n2 * values2) / n
    tied = block_average(average, pattern)

    printed = 2 * n1 * n2 / (n * SIGMA2) * (values1 @ values2 - np.trace(mean1 @ mean2))
    printed += n / SIGMA2 * ((values - block_average(values, pattern)) ** 2 - (average - tied) ** 2).sum()
    ours = tensor_test(y1, y2, test="S2", pattern=pattern, **KNOWN).statistic
    yield _equal("(37)", "two-sample statistic S2, prolate", printed, ours)
    for name, df in (("distinct", P), ("isotropic", 2 * Q - 1)):
        ours = tensor_test(y1, y2, test="S1", pattern=name).df
        yield _equal("Corollary 5.1", f"degrees of freedom, {name} eigenvalues", df, ours)

    def distance(x: Array) -> Any:
        shared = x[[0, 1, 1]]
        return n1 * _norm(mean1 - _matrix(shared, _rotation(x[2:5]))) + n2 * _norm(
            mean2 - _matrix(shared, _rotation(x[5:]))
        )

    printed = n1 * n2 / n * _norm(np.diag(values1 - values2)) + n / SIGMA2 * ((values - tied) ** 2).sum()
    yield _mended(
        "(36)",
        "two-sample statistic S1, prolate",
        printed,
        tensor_test(y1, y2, test="S1", pattern=pattern, **KNOWN).statistic,
        _minimum(distance, [[4, 1, 0.4, -0.7, 0.3, 1.1, 0.2, -0.5]]).fun,
        "direct maximization of the likelihood",
        "The second term needs the average of the groups' eigenvalues, not those of the pooled mean.",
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
            _norm(residuals, 1, Q / P).sum() + n1 * _norm(gaps[0], 1, Q / P) + n2 * _norm(gaps[1], 1, Q / P)
        )
        below = (trace(residuals) ** 2).sum() + n1 * trace(gaps[0]) ** 2 + last * trace(gaps[1]) ** 2
        return -above / ((Q - 1) * below)

    route, within = "direct maximization of the density", np.concatenate([y1 - mean1, y2 - mean2])
    yield _mended(
        "Lemma 3.6",
        "estimate of τ, free means",
        tau_formula(np.concatenate([y1, y2]) - pooled, (mean1, mean2), n1),
        fit_tensors(y1, y2).tau,
        maximize(mean1, mean2)[1],
        route,
        "Each group must be centered on its own mean; on the pooled mean the estimate is inconsistent.",
    )
    fit, (sigma2, tau) = fit_tensors(y1, y2, model="equal"), maximize(pooled, pooled)
    yield _mended(
        "Lemma 3.6",
        "estimate of τ, equal means, after mending the centering",
        tau_formula(within, (pooled, pooled), n1),
        fit.tau,
        tau,
        route,
        "The last n₁ should be n₂.",
    )
    between = n1 * _norm(mean1 - pooled, fit.sigma2, fit.tau) + n2 * _norm(
        mean2 - pooled, fit.sigma2, fit.tau
    )
    yield _mended(
        "(24)",
        "estimate of σ², equal means",
        (_norm(within, 1, fit.tau).sum() + between) / (Q * n),
        fit.sigma2,
        sigma2,
        route,
        "The two norms must be taken with σ² = 1.",
    )


def _f_statistic(y: Array, m0: Array) -> Any:
    """The statistic of Example 3.1."""
    n, mean, tau = y.shape[-3], y.mean(axis=-3), fit_tensors(y).tau
    spread = _norm(y - mean[..., None, :, :], 1, np.expand_dims(tau, -1)).sum(axis=-1) / (Q * n)
    return (n - 1) * _norm(mean - m0, 1, tau) / (Q * spread)


def _remarks() -> Iterator[Check]:
    # Two atlases at the same F distance from the mean: one differs in trace alone, the other not at all.
    y = _draw(_matrix([3, 2, 1]), 8, 4)
    mean = y.mean(axis=0)
    atlases = [
        mean + step * np.sqrt(4 / _f_statistic(y, mean + step)) for step in (np.eye(P), np.diag([1.0, -1, 0]))
    ]
    ours = [tensor_test(y, atlas=m0, method="likelihood-ratio").statistic for m0 in atlases]

    def log_likelihood(m: Array) -> Any:
        def loss(x: Array) -> Any:
            return -InvariantNormal(m, np.exp(x[0]), (1 - np.exp(x[1])) / P).logpdf(y).mean()

        return -len(y) * _minimum(loss, [[0.0, 0.0]]).fun

    yield _mended(
        "Examples 3.1 and 3.2",
        "quotient of the likelihood-ratio statistics of two atlases with equal F",
        _f_statistic(y, atlases[0]) / _f_statistic(y, atlases[1]),
        ours[0] / ours[1],
        (log_likelihood(mean) - log_likelihood(atlases[0]))
        / (log_likelihood(mean) - log_likelihood(atlases[1])),
        "direct maximization of the density",
        "With τ estimated, the likelihood ratio is not a function of the F statistic alone.",
    )
    first = _draw(np.eye(P), 4, 5, runs=4000)
    yield _mended(
        "Example 3.2",
        "scale of the first group's mean, for 4 + 6 tensors",
        SIGMA2 / 10,
        estimate_eigensystem(first[0], sigma2=SIGMA2, tau=0).eigenvalue_covariance[0, 0],
        2 * first.mean(axis=1)[:, 0, 1].var(),
        "simulation",
        "The scale is σ² over the group's own size, not over the total.",
        0.08,
    )
    point = np.array([3.0, 2.0, 1.0, 0.4, -0.7, 0.3])
    tangent = optimize.approx_fprime(point, lambda x: _vecd(_matrix(x[:P], _rotation(x[P:]))))
    yield _mended(
        "Section 2.1",
        "dimension of the set with distinct eigenvalues, p = 3",
        P,
        # The eigenvalues, and the rotations that the test S1 counts.
        P + tensor_test(y, test="S1", atlas=np.diag(point[:P])).df,
        np.linalg.matrix_rank(tangent, tol=1e-4),
        "the rank of its parametrization",
        "The set is open among the symmetric matrices, so its dimension is q.",
    )


def _cone_law(runs: int) -> Iterator[Check]:
    def shares(values: Any) -> dict[int, float]:
        fits = decreasing_fit(values + np.random.default_rng(6).standard_normal((runs, P)))
        levels = 1 + (np.diff(fits) < -1e-9).sum(axis=1)
        return {Q - k: float(np.mean(levels == k)) for k in range(1, P + 1)}

    def show(weights: dict[int, float]) -> str:
        return " + ".join(f"{weight:.4g} χ²({df})" for df, weight in weights.items())

    for name, pattern, values, printed in (
        ("isotropic", (3,), [0, 0, 0], {3: 1 / 6, 4: 1 / 2, 5: 1 / 3}),
        ("oblate", (2, 1), [50, 50, 0], {3: 1 / 2, 4: 1 / 2}),
        ("distinct", (1, 1, 1), [100, 50, 0], {3: 1.0}),
    ):
        ours, simulated = cone_weights(pattern), shares(values)
        agrees = ours.keys() == printed.keys() and all(
            abs(ours[df] - weight) < 1e-12 and abs(simulated[df] - weight) < 2 / np.sqrt(runs)
            for df, weight in printed.items()
        )
        yield Check.compare(
            f"{PAPER}, Section 4.2", f"law of C2, {name}", show(printed), show(ours), agrees=agrees
        )
    # The mean of T is ∑ weight × df, here 4 − (the weight of χ²(3)).
    large = InvariantNormal(np.broadcast_to(np.diag([2.0, 2.0, 1.5]), (runs, P, P)), 1e-4).rvs(1, rng=7)
    mean = tensor_test(large, test="C2", eigenvectors=np.eye(P), sigma2=1e-4, tau=0).statistic.mean()
    yield _mended(
        "Section 4.2",
        "weight of χ²(3) for the eigenvalues 2, 2, 1.5",
        shares([2, 2, 1.5])[3],
        cone_weights((2, 1))[3],
        4 - mean,
        "the mean of the statistic, simulated for n = 10,000,",
        "The simulation recipe gives the limit only if distinct eigenvalues are first moved far apart.",
        0.1,
    )


def _eigenvector_law(runs: int) -> Iterator[Check]:
    n, values = 50, np.array([6.0, 3.0, 1.0])
    estimate = estimate_eigensystem(_draw(_matrix(values), n, 8, runs // 4), **KNOWN)
    turned = AXES.T @ estimate.eigenvectors
    turned *= np.sign(np.einsum("nii->ni", turned))[:, None, :]
    for i, j in ((0, 1), (1, 2)):
        printed = np.sqrt(SIGMA2 / (2 * n)) / (values[i] - values[j])
        ours, simulated = estimate.angle_errors[:, i, j].mean(), ((turned - turned.mT) / 2)[:, i, j].std()
        yield Check.compare(
            f"{PAPER}, Theorem 4.1(ii)",
            f"standard error of the angle between eigenvectors {i + 1} and {j + 1}",
            f"{printed:.4f}",
            f"{ours:.4f} (simulated {simulated:.4f})",
            agrees=bool(np.allclose([ours, simulated], printed, rtol=0.08)),
        )


@dataclass(frozen=True, eq=False)
class NullCase:
    """Means that satisfy a null hypothesis, with the group sizes and the options of its test."""

    label: str
    counts: tuple[int, ...]
    means: tuple[Array, ...]
    options: dict[str, Any] = field(default_factory=dict)


def null_cases(counts: tuple[int, ...]) -> list[NullCase]:
    """Return a case for each test and pattern, with distinct eigenvalues some 14 σ or more apart."""
    spectra = {
        "distinct": [40, 20, 10],
        "prolate": [30, 10, 10],
        "oblate": [30, 30, 10],
        "isotropic": [9, 9, 9],
    }
    mean, cases = _matrix(spectra["distinct"]), []

    def add(test: str, *means: Array, **options: Any) -> None:
        label = f"{test} {options['pattern']}" if "pattern" in options else test
        cases.append(NullCase(label, counts, means, {"test": test, **options}))

    if len(counts) == 1:
        for code in ("A0", "A1", "A2"):
            add(code, mean, atlas=mean)
    else:
        add("A0", mean, mean)
        add("S3", mean, mean)
        add("S4", mean, _matrix([15, 45, 30]))
    for pattern, values in spectra.items():
        own = _matrix(values)
        if len(counts) == 1:
            add("C2", own, eigenvectors=AXES, pattern=pattern)
            for code in ("S1", "S2")[pattern == "isotropic" :]:
                add(code, own, atlas=own, pattern=pattern)
            if pattern != "distinct":
                add("S3", own, pattern=pattern)
        else:
            add("S1", own, _matrix(values, OTHER_AXES), pattern=pattern)
            if pattern != "isotropic":
                add("S2", own, own, pattern=pattern)
    if sum(counts) - len(counts) >= Q:
        add("invariance", *[mean] * len(counts))
    return cases


def rejection_rate(case: NullCase, runs: int, *, rng: int, tau: float = TAU, **options: Any) -> float:
    """Return the share of simulated samples that the test rejects at 5%."""
    generator = np.random.default_rng(rng)
    samples = [_draw(mean, n, generator, runs, tau) for mean, n in zip(case.means, case.counts, strict=True)]
    given = case.options | options
    return float(np.mean(tensor_test(*samples, **given).p_value < 0.05))


def _invariance_conditions(runs: int) -> Iterator[Check]:
    def rate(n: int, tau: float, seed: int) -> float:
        case = NullCase("invariance", (n,), (np.eye(P),), {"test": "invariance"})
        return rejection_rate(case, runs, rng=seed, tau=tau)

    margin = 4 * np.sqrt(0.05 * 0.95 / runs)
    rates = [rate(30, tau, seed) for seed, tau in enumerate((-1.0, 0.0, 0.25))]
    # Stretching the trace of every tensor turns data with one τ into data with any other.
    y = _draw(np.zeros((P, P)), 30, 9, tau=0.0)
    statistics = [
        tensor_test(y + k * trace(y)[:, None, None] * np.eye(P), test="invariance").statistic
        for k in (-0.2, 0, 1)
    ]
    yield Check.correct(
        f"{PAPER}, Proposition 3.1",
        "values of τ for which the null law holds",
        "τ > 0; in the remark after it, τ < 0",
        "sizes {:.3f}, {:.3f}, {:.3f} at τ = −1, 0, 0.25".format(*rates),
        agrees=max(abs(rates[1] - 0.05), min(abs(rates[0] - 0.05), abs(rates[2] - 0.05))) > margin,
        confirmed=bool(np.ptp(statistics) < 1e-8 and max(abs(r - 0.05) for r in rates) < margin),
        reason="No condition on τ is needed, and τ has the sign of c.",
        confirmation=f"stretching the traces, which changes only τ, moves T by {np.ptp(statistics):.0e}",
    )
    small, rank = rate(Q + 1, TAU, 3), np.linalg.matrix_rank(np.cov(_vecd(y[: Q + 1]).T))
    yield Check.correct(
        f"{PAPER}, Proposition 3.1",
        "least sample for the invariance test, p = 3",
        str(Q * (Q + 3) // 2 + 1),
        f"{Q + 1}, with size {small:.3f}",
        agrees=abs(small - 0.05) > margin,
        confirmed=bool(rank == Q and abs(small - 0.05) < margin),
        reason="The statistic exists as soon as n > q.",
        confirmation=f"the covariance of {Q + 1} tensors has rank {rank}",
    )


def _size_study() -> Iterator[Check]:
    runs = 10_000
    for counts in ((100,), (40, 60)):
        for seed, case in enumerate(null_cases(counts)):
            if case.label != "invariance":
                rate = rejection_rate(case, runs, rng=seed, **KNOWN)
                claim = f"size of {case.label} by its χ² law, n = {' + '.join(map(str, counts))}"
                yield Check.compare(
                    f"{PAPER}, Sections 4 and 5",
                    claim,
                    "0.05",
                    f"{rate:.4f}",
                    agrees=abs(rate - 0.05) < 0.008,
                )
    y = _draw(np.eye(P), 100, 10, runs)
    rate = float(np.mean(special.fdtrc(Q, Q * 99, _f_statistic(y, np.eye(P))) < 0.05))
    yield Check.compare(
        f"{PAPER}, Example 3.1",
        "size of the F test, n = 100",
        "0.05",
        f"{rate:.4f}",
        agrees=abs(rate - 0.05) < 0.008,
    )


def checks(*, full: bool = False) -> Iterator[Check]:
    """Yield the verdict on each formula and law; `full` adds the simulated size of every test."""
    yield from _one_sample_formulas()
    yield from _two_sample_formulas()
    yield from _remarks()
    yield from _cone_law(200_000 if full else 40_000)
    yield from _eigenvector_law(40_000 if full else 8_000)
    yield from _invariance_conditions(20_000 if full else 3_000)
    if full:
        yield from _size_study()
