"""The exact likelihood-ratio test of two nested symmetry models."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from numeric.io import Data, Sample, as_samples
from numeric.models.departure import Departure
from numeric.models.diagnostics import warn_of_rows
from numeric.models.incomplete import fit_incomplete, simulated_ratios
from numeric.nulls.critical_values import CRITICAL_COLUMNS, LEVELS, critical_row
from numeric.nulls.gamma_ratio import GammaRatioLaw
from numeric.nulls.monte_carlo import monte_carlo_tail
from numeric.nulls.p_values import show_p_value
from numeric.randomness import Rng
from numeric.symmetry.block_roots import ProjectedScatter, warn_of_lost_digits
from numeric.symmetry.evaluator import Evaluator
from numeric.symmetry.hypotheses import BAYES_FACTOR, SymmetryTest, nested_models
from symalg.errors import InputError
from symalg.groups import GroupLike
from symalg.tables import Table
from symalg.workers import Workers

__all__ = ["LikelihoodRatioTest", "critical_values", "likelihood_ratio_test", "null_law"]


# The simulation ends once so many draws have reached the statistic: the p-value is then known to 15%.
_ENOUGH = 50
_MANY_VALUES = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(SymmetryTest):
    """A `SymmetryTest` of Gaussian rows, by T = n·log(Det π₀(U) / Det π₁(U)) if they are complete.

    Attributes:
        log_p_value: The natural logarithm of the p-value, which holds it where that underflows to 0.
        p_value_chi2: The large-sample p-value, from χ²(df).
        law: The exact null law of T; None for incomplete rows.
    """

    log_p_value: float
    p_value_chi2: float
    law: GammaRatioLaw | None

    def p_values(self) -> dict[str, Any]:
        """Return the last columns of the printed table."""
        exact = {"exact p-value": show_p_value(self.p_value, self.log_p_value)}
        return (exact if self.law else super().p_values()) | {"χ² p-value": show_p_value(self.p_value_chi2)}

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        return super().to_dict() | {"log_p_value": self.log_p_value, "p_value_chi2": self.p_value_chi2}


def _law(small: Evaluator, large: Evaluator, sizes: Sequence[int]) -> GammaRatioLaw:
    # Under the null, E (Det Σ̂₁/Det Σ̂₀)^h is the ratio of the two determinants' moments.
    above, below = large.determinant_gammas(), small.determinant_gammas()
    laws = (GammaRatioLaw.from_gammas(n / 2, above, below, scale=n) for n in sizes)
    return functools.reduce(operator.add, laws)


def _sizes(n: int | Iterable[float], n0: int) -> list[int]:
    sizes: list[float] = list(n) if isinstance(n, Iterable) else [n]
    for size in sizes or [0]:
        if not isinstance(size, int | float | np.integer) or not abs(size) < 2**53 or size % 1:
            raise InputError(f"n must be a whole number below 2⁵³, not {size!r}")
        if size < n0:
            raise InputError(f"the test needs n ≥ n₀ = {n0} degrees of freedom, not n = {size:g}")
    return [int(size) for size in sizes]


def _statistic(small: Evaluator, large: Evaluator, sample: Sample) -> tuple[float, float]:
    """Return T for one sample, and a bound on its rounding error."""
    advice = f"with so little information, use --method randomization, or {BAYES_FACTOR}"
    free = ProjectedScatter.build(large, sample, "the alternative", advice)
    if small.dim == large.dim:
        return 0.0, 0.0
    tied = ProjectedScatter.build(small, sample, "the null", advice)
    # Tr π₀(U)⁻¹π₁(U) = p. With the triangular A = R₁R₀⁻¹, this turns T/n = −log Det AᵀA into a sum of
    # terms that are each at least 0, where a difference of log determinants would cancel for large n.
    quotient = free.full_root() @ np.linalg.inv(tied.full_root())
    logs = 2 * np.log(quotient.diagonal())
    divergence = float(np.sum(np.triu(quotient, 1) ** 2) + np.sum(np.expm1(logs) - logs))
    error = float(free.error @ large.k + tied.error @ small.k)
    return sample.n * divergence, sample.n * error * (min(1, math.sqrt(2 * divergence)) + error)


def exact_log_p_value(samples: Sequence[Sample], small: Evaluator, large: Evaluator) -> float:
    """Return the log p-value of the exact test of nested models, with no warning."""
    statistic = math.fsum(_statistic(small, large, sample)[0] for sample in samples)
    return _law(small, large, [sample.n for sample in samples]).logsf(statistic)


def likelihood_ratio_test(
    data: Data,
    null: GroupLike,
    alternative: GroupLike | None = None,
    *,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
    keep_missing: bool = False,
    resamples: int | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> LikelihoodRatioTest:
    """Test invariance under the group `null` against `alternative`, by default no symmetry.

    `data` is one sample, or a list or dict of samples that share the group, each with its own covariance.
    Under the null the moments of Det π₁(U)/Det π₀(U) are ratios of gamma functions that do not involve Σ,
    and the p-value is the numerical inverse of that transform.

    If `keep_missing` lets incomplete rows in, both models are fitted by EM, and the p-value comes from
    at most `resamples` samples of the fitted null with the same values missing: by default 999, or
    199 past 20,000 values. `rng`, `workers` and `progress` belong to that simulation.

    Raises `InputError` if the models are not nested, or the alternative's estimate does not exist. Warns if
    the rows are plainly heavy-tailed or serially dependent.

    >>> result = likelihood_ratio_test("frets", "(l1,l2)(b1,b2)")
    >>> round(result.statistic, 4), result.df, round(result.p_value, 4), round(result.p_value_chi2, 4)
    (2.4269, 4, 0.7039, 0.6578)
    """
    from scipy import special

    samples = as_samples(data, zero_mean=zero_mean, scatter=scatter, names=names, keep_missing=keep_missing)
    small, large = nested_models(null, alternative, samples[0].p, samples[0].names)
    df, law, drawn = len(samples) * (large.dim - small.dim), None, 0
    if any(sample.incomplete for sample in samples):
        tied = [fit_incomplete(sample, small, "the null") for sample in samples]
        free = [fit_incomplete(sample, large, "the alternative") for sample in samples]
        gain = sum(one.log_likelihood for one in free) - sum(one.log_likelihood for one in tied)
        statistic = mean = max(0.0, 2 * gain) if df else 0.0
        p_value, fits = 1.0, [[one.covariance for one in side] for side in (free, tied)]
        if df:
            draw = functools.partial(simulated_ratios, list(zip(samples, tied, strict=True)), small, large)
            if resamples is None:
                resamples = 999 if sum(sample.count * sample.p for sample in samples) <= _MANY_VALUES else 199
            tail = monte_carlo_tail(
                statistic,
                draw,
                resamples,
                stop_after=_ENOUGH,
                batch=25,
                rng=rng,
                workers=workers,
                progress=progress,
            )
            p_value, drawn = tail.p_value, tail.simulations
            mean = float(np.mean(tail.values[np.isfinite(tail.values)].tolist() or statistic))
        log_p_value = math.log(p_value)
    else:
        statistic, error = np.sum([_statistic(small, large, sample) for sample in samples], axis=0).tolist()
        warn_of_lost_digits(
            error / max(1, statistic), "the statistic", "a fitted covariance is nearly singular"
        )
        law = _law(small, large, [sample.n for sample in samples])
        fits = [[model.fit(sample.scatter, sample.n) for sample in samples] for model in (large, small)]
        mean, p_value = law.mean(), math.exp(log_p_value := law.logsf(statistic))
    for sample in samples if df else ():
        warn_of_rows(sample, small)
    return LikelihoodRatioTest(
        statistic=statistic,
        df=df,
        p_value=p_value,
        method="exact" if law else "simulated",
        resamples=drawn,
        null=small.group,
        alternative=large.group,
        samples=samples,
        departure=Departure.of(samples, fits[0], fits[1], statistic - mean, df),
        log_p_value=log_p_value,
        p_value_chi2=float(special.chdtrc(df, statistic)) if df else 1.0,
        law=law,
    )


def null_law(
    null: GroupLike, alternative: GroupLike | None = None, *, n: int | Sequence[int], p: int | None = None
) -> GammaRatioLaw:
    """Return the exact null law of the statistic with `n` degrees of freedom; a list means several samples.

    Raises `InputError` if the models are not nested or n is below the alternative's n₀.

    >>> round(null_law("C10", n=20).sf(66.3386), 3)  # the true size of the χ² test at 5%
    0.347
    """
    small, large = nested_models(null, alternative, p, None)
    return _law(small, large, _sizes(n, large.n0))


def critical_values(
    null: GroupLike,
    alternative: GroupLike | None = None,
    *,
    n: int | Iterable[float] | None = None,
    levels: float | Iterable[float] = LEVELS,
    p: int | None = None,
) -> Table:
    """Return a row for each n and level: the exact critical value, that of χ², and the χ² test's true size.

    By default n runs from n₀ to 100·n₀. Raises `InputError` as `null_law` does, and for equal models.

    >>> critical_values("C10", n=20, levels=0.05)
     n  df  level  critical_value  chi2_critical_value  chi2_size
    20  49   0.05         84.4517              66.3386   0.347224
    """
    small, large = nested_models(null, alternative, p, None)
    df = large.dim - small.dim
    if df == 0:
        raise InputError("the two groups give the same model, so there is nothing to test")
    sizes = [large.n0 * factor for factor in (1, 2, 5, 10, 100)] if n is None else _sizes(n, large.n0)
    wanted = [float(level) for level in levels] if isinstance(levels, Iterable) else [float(levels)]
    rows = []
    for size in sizes:
        law = _law(small, large, [size])
        rows += [(size, *critical_row(law, df, level)) for level in wanted]
    return Table(["n", *CRITICAL_COLUMNS], rows)
