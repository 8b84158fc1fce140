"""A test of symmetry that needs neither Gaussian rows nor more rows than variables."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from numeric.io import Data, Sample, as_samples
from numeric.models.departure import Departure
from numeric.models.diagnostics import warn_of_rows, whitening
from numeric.nulls.monte_carlo import monte_carlo_tail
from numeric.randomness import Rng, as_generator
from numeric.symmetry.evaluator import Evaluator
from numeric.symmetry.hypotheses import SymmetryTest, nested_models
from symalg.arrays import Floats
from symalg.errors import InputError
from symalg.groups import GroupLike
from symalg.workers import Workers

_TAIL_DEGREES, _REWEIGHTINGS = 4, 8
# Each row gets between so many images, as far as they fit in so many numbers.
_IMAGES, _STORED = (4, 32), 4_000_000
# Resamples are made in pieces of about this many numbers, which fit in the processor's cache.
_PIECE = 100_000


def _contrasts(sample: Sample, null: Evaluator) -> Floats:
    """Return n rows with mean 0, weighted as under a t law and whitened by the null's fit.

    Every step commutes with the null's group, so the result has an invariant law if the rows do.
    """
    rows, n, p = np.asarray(sample.rows) - np.asarray(sample.mean), sample.n, sample.p
    shortage = null.n0 / n if n < 2 * null.n0 else 0.0
    weights = np.ones(len(rows))
    for turn in range(_REWEIGHTINGS + 1):
        centered = rows - weights @ rows / weights.sum() * sample.mean_estimated
        weighted = centered * np.sqrt(weights)[:, None]
        scatter = null.project(weighted.T @ weighted)
        half = whitening(scatter, shortage, null.orbit_means(scatter.diagonal()))
        if turn < _REWEIGHTINGS:
            distances = weights.sum() * np.sum((centered @ half) ** 2, axis=1)
            weights = (_TAIL_DEGREES + p) / (_TAIL_DEGREES + distances)
    weighted = weighted @ half
    if not sample.mean_estimated:
        return np.asarray(weighted)
    # Residuals are dependent. The reflection that takes √w to the last axis leaves n rows that are nearly
    # the same, have the same scatter matrix, and are independent if the rows are Gaussian (Theil, 1965).
    unit = np.sqrt(weights / weights.sum())
    return np.asarray(weighted[:-1] - np.outer(unit[:-1] / (1 + unit[-1]), weighted[-1]))


@dataclass(frozen=True, eq=False)
class _Resampler:
    """One sample's rows, each with some of its images under the null's group: the row itself comes first.

    Under the null a row is exchangeable with its images, so choosing among them is as exact as choosing
    from the whole group.
    """

    images: Floats
    alternative: Evaluator
    ridge: float
    offset: float

    @classmethod
    def build(cls, sample: Sample, null: Evaluator, large: Evaluator, rng: np.random.Generator) -> _Resampler:
        if sample.rows is None:
            raise InputError(f"{sample.label}: the randomization test needs the observations, not a matrix")
        rows = _contrasts(sample, null)
        count = int(np.clip(_STORED // rows.size, *_IMAGES))
        images = np.stack([rows, *(null.group.randomize(rows, rng) for _ in range(count - 1))])
        ridge = large.n0 / sample.n
        # π₀(S) is the same for every resample.
        return cls(images, large, ridge, float(_log_det(null.project(rows.T @ rows), ridge)))

    def statistics(self, rows: Floats) -> Floats:
        """Return T for a stack of samples."""
        n, p = rows.shape[-2:]
        if self.alternative.dim < p * (p + 1) // 2:
            scatter = self.alternative.project(rows.mT @ rows)
        else:
            scatter = rows.mT @ rows if p <= n else rows @ rows.mT
        return np.asarray(n * (1 + self.ridge) ** 2 * (self.offset - _log_det(scatter, self.ridge)))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        images, n, p = self.images.shape
        flat, piece = self.images.reshape(-1, p), max(1, _PIECE // (n * p))
        sizes = np.diff([*range(0, count, piece), count])
        choices = (rng.integers(images, size=(size, n)) * n + np.arange(n) for size in sizes)
        return np.concatenate([self.statistics(flat.take(choice, axis=0)) for choice in choices])


def _log_det(matrices: Floats, ridge: float) -> Floats:
    """Return log Det(I + X/ridge), which is the same for AᵀA and AAᵀ."""
    lower = np.linalg.cholesky(matrices / ridge + np.eye(matrices.shape[-1]))
    return np.asarray(2 * np.log(lower.diagonal(axis1=-2, axis2=-1)).sum(axis=-1))


def _draw(resamplers: Sequence[_Resampler], rng: np.random.Generator, count: int) -> Floats:
    return np.asarray(np.sum([resampler.draw(rng, count) for resampler in resamplers], axis=0))


def resample(
    samples: tuple[Sample, ...],
    small: Evaluator,
    large: Evaluator,
    *,
    resamples: int = 999,
    stop_after: int | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> SymmetryTest:
    """Run `randomization_test` on complete samples and nested models, with no warning."""
    generator, df = as_generator(rng), len(samples) * (large.dim - small.dim)
    resamplers = [_Resampler.build(sample, small, large, generator) for sample in samples]
    statistic = max(0.0, math.fsum(float(r.statistics(r.images[0])) for r in resamplers)) if df else 0.0
    # Resamples that tie with the data but for rounding must count.
    slack = 1e-10 * sum(len(r.images[0]) * (1 + r.ridge) ** 2 * r.offset for r in resamplers)
    tail = monte_carlo_tail(
        statistic - slack if df else -math.inf,
        partial(_draw, resamplers),
        resamples,
        stop_after=stop_after,
        batch=50,
        rng=generator,
        workers=workers,
        progress=progress,
    )
    free, tied = ([model.fit(sample.scatter, sample.n) for sample in samples] for model in (large, small))
    departure = Departure.of(samples, free, tied, statistic - tail.values.mean(), df)
    return SymmetryTest(
        statistic,
        df,
        tail.p_value,
        "randomization",
        tail.simulations,
        small.group,
        large.group,
        samples,
        departure,
    )


def randomization_test(
    data: Data,
    null: GroupLike,
    alternative: GroupLike | None = None,
    *,
    resamples: int = 999,
    stop_after: int | None = None,
    rng: Rng = None,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
    zero_mean: bool = False,
    names: Iterable[str] | None = None,
) -> SymmetryTest:
    """Test that the law of the centered rows is invariant under `null`, whatever that law is.

    The rows are weighted as under a t law with 4 degrees of freedom, and whitened by the null's fit. With S
    their scatter matrix and γ = n₀/n, T = n·(1 + γ)²·log(Det(π₀(S) + γI) / Det(π₁(S) + γI)): the likelihood
    ratio for large n, and finite for any n. Each resample moves every row by its own element of the group
    (Lehmann and Romano, Testing Statistical Hypotheses, on randomization tests). The level is exact with a
    known mean, and approximate with an estimated one. The null asks more than an invariant covariance: rows
    that have one, but say an asymmetric skewness, may be rejected.

    Args:
        data: One sample of rows, or a list or dict of samples that share the group.
        null: The group to test.
        alternative: A weaker symmetry against which the test has power. Default: none.
        resamples: The p-value is at least 1/(resamples + 1).
        stop_after: End once so many resamples have reached the statistic; the p-value stays valid.
        rng: Seed or generator.
        workers: A count of processes, an executor or a Dask client.
        progress: Called with the fraction done.
        zero_mean: The mean is known to be 0.
        names: The variables' names.

    Raises `InputError` if the models are not nested, and warns if the rows are serially dependent.

    >>> randomization_test("frets", "(l1,l2)(b1,b2)", rng=1).p_value > 0.5
    True
    """
    samples = as_samples(data, zero_mean=zero_mean, names=names)
    small, large = nested_models(null, alternative, samples[0].p, samples[0].names)
    for sample in samples:
        warn_of_rows(sample, small, gaussian=False)
    return resample(
        samples,
        small,
        large,
        resamples=resamples,
        stop_after=stop_after,
        rng=rng,
        workers=workers,
        progress=progress,
    )
