"""The likelihood-ratio test of two nested models, which may differ in the graph and in the group.

For decomposable graphs Q = Det Σ̂₁/Det Σ̂₀ has the moments L₁(h)/L₀(h), with L(h) = E (Det Σ̂/Det Σ)^h: under
the null both Det Σ̂^h/L are unbiased for Det Σ^h, and Σ̂₀ is complete and sufficient. For other graphs the law
depends on Σ, and is simulated at the null's estimate.
"""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from scipy import special

from numeric.cones import bartlett_factor
from numeric.graphical.estimation import describe_graph, graph_fields, maximum_of
from numeric.graphical.model import GraphModel, compile_graph
from numeric.io import Sample
from numeric.models.departure import Departure
from numeric.models.diagnostics import warn_of_rows
from numeric.models.results import TestResult
from numeric.nulls.gamma_ratio import GammaRatioLaw
from numeric.nulls.monte_carlo import monte_carlo_tail
from numeric.nulls.p_values import show_p_value
from numeric.randomness import Rng
from numeric.symmetry.block_roots import SINGULAR, warn_of_lost_digits
from numeric.symmetry.presentation import describe_samples, sample_fields
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.reading import GraphLike
from symalg.groups import GroupLike
from symalg.tables import Table
from symalg.workers import Workers

_RESAMPLES, _REDRAWS = 999, 200
_BAYES_FACTOR = "compare the models by their evidence: symalg select DATA --group G --edges E"


@dataclass(frozen=True, eq=False, repr=False)
class GraphicalTest(TestResult):
    """The test of a model with a graph against one with more edges, less symmetry or both.

    Attributes:
        statistic: T = n·log(Det Σ̂₀ / Det Σ̂₁), summed over the samples.
        df: The number of parameters that the alternative adds.
        p_value: The probability under the null of a T at least as large; 0 if it underflows.
        log_p_value: Its natural logarithm, which does not underflow.
        p_value_chi2: The large-sample p-value, from χ²(df).
        method: "exact", or "simulated" from the fitted null if a graph is not decomposable.
        resamples: The number of simulated samples, by default 999; None for an exact test.
        null, alternative: The colored graphs.
        law: The exact null law of T, or None if it is simulated.
        samples: The data.
        departure: How far apart the two fits are, and in which entries.
    """

    statistic: float
    df: int
    p_value: float
    log_p_value: float
    p_value_chi2: float
    method: Literal["exact", "simulated"]
    resamples: int | None
    null: ColoredGraph
    alternative: ColoredGraph
    law: GammaRatioLaw | None
    samples: tuple[Sample, ...]
    departure: Departure

    def summary(self) -> Sequence[str | Table]:
        """Return the hypotheses, the statistic and both p-values."""
        null, alternative = (describe_graph(g, self.samples[0].names) for g in (self.null, self.alternative))
        values = show_p_value(self.p_value, self.log_p_value), show_p_value(self.p_value_chi2)
        parts: list[str | Table] = [
            f"{describe_samples(self.samples)}\nNull: {null}\nAlternative: {alternative}",
            Table(
                ["statistic", "df", f"{self.method} p-value", "χ² p-value"],
                [(self.statistic, self.df, *values)],
            ),
        ]
        if self.df == 0:
            parts.append("The two models are the same, so there is nothing to test.")
        if self.resamples:
            parts.append(
                f"A graph is not decomposable, so the p-value comes from {self.resamples} samples of the "
                f"fitted null. It is approximate, and never below {1 / (self.resamples + 1):g}."
            )
        return [*parts, *self.departure.summary()] if self.df else parts

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that the command prints with `--json`."""
        own = {
            name: getattr(self, name) for name in ("df", "log_p_value", "p_value_chi2", "method", "resamples")
        }
        models = {"null": graph_fields(self.null), "alternative": graph_fields(self.alternative)}
        return (
            super().to_dict()
            | own
            | sample_fields(self.samples)
            | models
            | {"departure": self.departure.to_dict()}
        )


def _check_nested(small: ColoredGraph, large: ColoredGraph, names: Sequence[str]) -> None:
    if small.is_submodel_of(large):
        return
    if large.is_submodel_of(small):
        raise InputError(
            "the null is not nested in the alternative, but the other way round: swap them, "
            "since the null is the model with more symmetry and fewer edges"
        )
    extra = [f"{names[i - 1]}-{names[j - 1]}" for i, j in sorted(set(small.edges) - set(large.edges))]
    cause = f"lacks the null's edge {extra[0]}" if extra else "ties entries that the null does not"
    raise InputError(f"the models are not nested, since the alternative {cause}; {_BAYES_FACTOR}")


def _simulated(small: GraphModel, large: GraphModel, root: Floats, n: int, rng: np.random.Generator) -> float:
    """Return T for n rows with the covariance root·rootᵀ, given that both estimates exist."""
    p = small.p
    for _ in range(_REDRAWS):
        half = root @ (bartlett_factor(n / 2, p, rng=rng) if n >= p else rng.standard_normal((p, n)))
        try:
            free, tied = (model.maximize(model.means(half @ half.T)) for model in (large, small))
        except np.linalg.LinAlgError:
            continue
        if free.error < SINGULAR:
            return n * (free.log_det - tied.log_det)
    raise InputError(f"the estimates seldom exist for n = {n}, so the test cannot be simulated")


def _draw(
    small: GraphModel,
    large: GraphModel,
    parts: list[tuple[Floats, int]],
    rng: np.random.Generator,
    count: int,
) -> list[float]:
    return [sum(_simulated(small, large, root, n, rng) for root, n in parts) for _ in range(count)]


def graph_test(
    samples: tuple[Sample, ...],
    null: GroupLike,
    edges: GraphLike,
    alternative: GroupLike = None,
    alternative_edges: GraphLike = None,
    *,
    resamples: int | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> GraphicalTest:
    """Test one model against another; None stands for no symmetry, or for all edges.

    Raises `InputError` if the models are not nested, or the alternative's estimate does not exist.
    """
    p, names = samples[0].p, samples[0].names
    small, large = (
        compile_graph(null, edges, p, names),
        compile_graph(alternative, alternative_edges, p, names),
    )
    _check_nested(small.graph, large.graph, names)
    advice = f"give the alternative fewer edges with --alternative-edges, or {_BAYES_FACTOR}"
    statistic, error, frees, nulls = 0.0, 0.0, [], []
    for sample in samples:
        free = maximum_of(large, sample, "the alternative", advice)
        tied = maximum_of(small, sample, "the null", advice)
        frees.append(large.covariances(free.values))
        nulls.append(small.covariances(tied.values))
        if large.dim > small.dim:
            warn_of_rows(sample, None, advise=False)
        statistic += sample.n * max(0.0, free.log_det - tied.log_det)
        error += sample.n * (free.error + tied.error)
    df, law = len(samples) * (large.dim - small.dim), None
    if df == 0:
        statistic, law = 0.0, GammaRatioLaw.from_betas([], [])
    elif small.graph.decomposable and large.graph.decomposable:
        gammas = large.determinant_gammas(), small.determinant_gammas()
        laws = (GammaRatioLaw.from_gammas(sample.n / 2, *gammas, scale=sample.n) for sample in samples)
        law = functools.reduce(operator.add, laws)
    if df:
        warn_of_lost_digits(
            error / max(1, statistic), "the statistic", "a fit is nearly singular or n is huge"
        )
    if law is None:
        roots = [np.asarray(np.linalg.cholesky(covariance)) for covariance in nulls]
        draw = functools.partial(_draw, small, large, list(zip(roots, (s.n for s in samples), strict=True)))
        count = _RESAMPLES if resamples is None else resamples
        tail = monte_carlo_tail(statistic, draw, count, rng=rng, workers=workers, progress=progress)
        mean, p_value, log_p_value = float(tail.values.mean()), tail.p_value, math.log(tail.p_value)
    else:
        mean, p_value = law.mean(), math.exp(log_p_value := law.logsf(statistic))
    return GraphicalTest(
        statistic=statistic,
        df=df,
        p_value=p_value,
        log_p_value=log_p_value,
        p_value_chi2=float(special.chdtrc(df, statistic)) if df else 1.0,
        method="simulated" if law is None else "exact",
        resamples=count if law is None else None,
        null=small.graph,
        alternative=large.graph,
        law=law,
        samples=samples,
        departure=Departure.of(samples, frees, nulls, statistic - mean, df),
    )
