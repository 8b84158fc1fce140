"""The exact likelihood-ratio test of two nested symmetry models."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from numeric.io import Data, Sample, as_samples
from numeric.models.results import TestResult
from numeric.nulls.critical_values import CRITICAL_COLUMNS, LEVELS, critical_row
from numeric.nulls.gamma_ratio import GammaRatioLaw
from numeric.nulls.p_values import show_p_value
from numeric.symmetry.block_roots import ProjectedScatter, warn_of_lost_digits
from numeric.symmetry.evaluator import Evaluator, compile_model
from numeric.symmetry.presentation import describe_model, describe_samples, model_fields, sample_fields
from symalg.errors import InputError
from symalg.groups import Group, GroupLike, as_group
from symalg.tables import Table

__all__ = ["LikelihoodRatioTest", "critical_values", "likelihood_ratio_test", "null_law"]


_BAYES_FACTOR = "compare the models by their Bayes factor: symalg select DATA --group G --group H"


@dataclass(frozen=True, eq=False, repr=False)
class LikelihoodRatioTest(TestResult):
    """The test of a model against one with less symmetry.

    Attributes:
        statistic: T = n·log(Det π₀(U) / Det π₁(U)), summed over the samples.
        df: The number of parameters that the alternative adds.
        p_value: The exact probability under the null of a T at least as large; 0 if it underflows.
        log_p_value: Its natural logarithm, which does not underflow.
        p_value_chi2: The large-sample p-value, from χ²(df).
        null, alternative: The groups.
        law: The exact null law of T.
        samples: The data.
    """

    statistic: float
    df: int
    p_value: float
    log_p_value: float
    p_value_chi2: float
    null: Group
    alternative: Group
    law: GammaRatioLaw
    samples: tuple[Sample, ...]

    def summary(self) -> Sequence[str | Table]:
        """Return the hypotheses, the statistic and both p-values."""
        names = self.samples[0].names
        exact = show_p_value(self.p_value, self.log_p_value)
        row = (self.statistic, self.df, exact, show_p_value(self.p_value_chi2))
        parts: list[str | Table] = [
            f"{describe_samples(self.samples)}\nNull: {describe_model(self.null, names)}\n"
            f"Alternative: {describe_model(self.alternative, names)}",
            Table(["statistic", "df", "exact p-value", "χ² p-value"], [row]),
        ]
        if self.df == 0:
            parts.append("The two groups give the same model, so there is nothing to test.")
        return parts

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        own = {"df": self.df, "log_p_value": self.log_p_value, "p_value_chi2": self.p_value_chi2}
        models = {"null": model_fields(self.null), "alternative": model_fields(self.alternative)}
        return super().to_dict() | own | sample_fields(self.samples) | models


def _nested_models(
    null: GroupLike, alternative: GroupLike | None, p: int | None, names: Sequence[str] | None
) -> tuple[Evaluator, Evaluator]:
    if p is None and names is None and alternative is not None:
        p = max(as_group(null).p, as_group(alternative).p)
    small = compile_model(null, p, names)
    large = compile_model(
        Group.from_images(small.p, []) if alternative is None else alternative, small.p, names
    )
    if small.group.coloring.is_submodel_of(large.group.coloring):
        return small, large
    if large.group.coloring.is_submodel_of(small.group.coloring):
        raise InputError(
            "the null is not nested in the alternative, but the other way round: swap them, "
            "since the null is the model with more symmetry"
        )
    raise InputError(f"the models are not nested, so there is no likelihood-ratio test; {_BAYES_FACTOR}")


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
    advice = f"with so little information, {_BAYES_FACTOR}"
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


def likelihood_ratio_test(
    data: Data,
    null: GroupLike,
    alternative: GroupLike | None = None,
    *,
    zero_mean: bool = False,
    scatter: int | Sequence[int] | None = None,
    names: Iterable[str] | None = None,
) -> LikelihoodRatioTest:
    """Test invariance under the group `null` against `alternative`, by default no symmetry.

    `data` is one sample, or a list or dict of samples that share the group, each with its own covariance.
    Raises `InputError` if the models are not nested, or the alternative's estimate does not exist.

    >>> result = likelihood_ratio_test("frets", "(l1,l2)(b1,b2)")
    >>> round(result.statistic, 4), result.df, round(result.p_value, 4), round(result.p_value_chi2, 4)
    (2.4269, 4, 0.7039, 0.6578)
    """
    samples = as_samples(data, zero_mean=zero_mean, scatter=scatter, names=names)
    small, large = _nested_models(null, alternative, samples[0].p, samples[0].names)
    statistic, error = np.sum([_statistic(small, large, sample) for sample in samples], axis=0).tolist()
    warn_of_lost_digits(error / max(1, statistic), "the statistic", "a fitted covariance is nearly singular")
    law = _law(small, large, [sample.n for sample in samples])
    df, log_p_value = len(samples) * (large.dim - small.dim), law.logsf(statistic)
    return LikelihoodRatioTest(
        statistic=statistic,
        df=df,
        p_value=math.exp(log_p_value),
        log_p_value=log_p_value,
        p_value_chi2=float(special.chdtrc(df, statistic)) if df else 1.0,
        null=small.group,
        alternative=large.group,
        law=law,
        samples=samples,
    )


def null_law(
    null: GroupLike, alternative: GroupLike | None = None, *, n: int | Sequence[int], p: int | None = None
) -> GammaRatioLaw:
    """Return the exact null law of the statistic with `n` degrees of freedom; a list means several samples.

    Raises `InputError` if the models are not nested or n is below the alternative's n₀.

    >>> round(null_law("C10", n=20).sf(66.3386), 3)  # the true size of the χ² test at 5%
    0.347
    """
    small, large = _nested_models(null, alternative, p, None)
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
    small, large = _nested_models(null, alternative, p, None)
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
