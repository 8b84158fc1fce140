"""Gaussian rows with missing values: maximum likelihood by EM (Dempster, Laird and Rubin, 1977).

Values are taken to be missing at random: whether one is missing may depend on the row's observed values,
but not on the value itself.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric.io import Sample, as_sample
from numeric.models.gram import EPSILON
from numeric.models.protocols import Model
from symalg.arrays import Floats
from symalg.errors import InputError, LimitError, PrecisionError

_CYCLES = 1000
# A covariance is singular if the others explain all but this share of a variable's variance.
_SINGULAR = 1e-11
_PAIRS_NAMED = 5
_MOST_NUMBERS = 250_000_000


class Gaussian(NamedTuple):
    """A mean and a covariance, with the log likelihood of the observed values."""

    mean: Floats
    covariance: Floats
    log_likelihood: float


class Patterns:
    """Where values are missing. Rows that lack equally many are handled in one batch."""

    def __init__(self, missing: NDArray[np.bool_]) -> None:
        self.missing, self._batches = missing, []
        counts = missing.sum(axis=1)
        if (size := int(counts @ counts)) > _MOST_NUMBERS:
            raise LimitError(
                f"too many values are missing for EM: their squared counts by row add up to {size:,}, past "
                f"the limit of {_MOST_NUMBERS:,}; leave out the emptiest rows or columns"
            )
        for count in np.unique(counts[counts > 0]):
            rows = np.flatnonzero(counts == count)
            holes = np.nonzero(missing[rows])[1].reshape(-1, count)
            distinct, which, repeats = np.unique(holes, axis=0, return_inverse=True, return_counts=True)
            places = distinct[:, :, None] * missing.shape[1] + distinct[:, None, :]
            self._batches.append((rows[:, None], holes, places, which.ravel(), repeats))

    def expect(self, rows: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats, float]:
        """The E step; see the function `expect`. Raises `LinAlgError` unless `covariance` is definite."""
        p, lower = len(mean), np.linalg.cholesky(covariance)
        spread = np.sqrt(covariance.diagonal())
        half = np.linalg.inv(lower / spread[:, None])
        precision = half.T @ half
        if not precision.diagonal().max() * _SINGULAR < 1:
            raise np.linalg.LinAlgError
        filled = np.where(self.missing, 0, (rows - mean) / spread)
        pulls, extra = filled @ precision, np.zeros(p * p)
        # With K = Σ⁻¹, the missing part has the covariance K_mm⁻¹, and Det Σ_oo = Det Σ · Det K_mm.
        log_det = 2 * (len(rows) * np.log(lower.diagonal()).sum() - self.missing.sum(axis=0) @ np.log(spread))
        for members, holes, places, which, repeats in self._batches:
            blocks = precision.take(places)
            inverses = np.linalg.inv(blocks)
            filled[members, holes] = -np.einsum("rij,rj->ri", inverses[which], pulls[members, holes])
            extra += np.bincount(places.ravel(), (inverses * repeats[:, None, None]).ravel(), p * p)
            log_det += repeats @ np.linalg.slogdet(blocks)[1]
        deviance = log_det + np.sum((filled @ half.T) ** 2) + np.sum(~self.missing) * math.log(2 * math.pi)
        return filled * spread + mean, extra.reshape(p, p) * np.outer(spread, spread), float(-deviance / 2)


def expect(rows: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats, float]:
    """Return the rows with each NaN replaced by its conditional mean, the sum of the conditional
    covariances, and the log likelihood of the observed values.

    >>> filled, extra, _ = expect(np.array([[2, np.nan]]), np.zeros(2), np.array([[1, 0.5], [0.5, 1]]))
    >>> filled.round(9).tolist(), extra.round(9).tolist()
    ([[2.0, 1.0]], [[0.0, 0.0], [0.0, 0.75]])
    """
    return Patterns(np.isnan(rows)).expect(rows, mean, covariance)


def maximize(
    rows: Floats,
    patterns: Patterns,
    estimate: Callable[[Floats, int], Floats],
    start: tuple[Floats, Floats] | None = None,
    *,
    zero_mean: bool = False,
    tolerance: float = 1e-10,
) -> Gaussian:
    """Run EM with `estimate(scatter, rows)` as its M step, until a step is shorter than `tolerance`.

    Steps are measured after whitening. They are extrapolated by SQUAREM (Varadhan and Roland, 2008) where
    that does not lower the likelihood. Raises `LinAlgError` if the covariance becomes singular, and
    `PrecisionError` if the steps do not settle.
    """
    count, p = rows.shape
    # An observed value as the origin leaves a constant column exactly 0.
    first = rows[patterns.missing.argmin(axis=0), np.arange(p)]
    origin = np.zeros(p) if zero_mean else first + np.mean(rows - first, axis=0, where=~patterns.missing)
    rows = rows - origin

    def step(state: Floats) -> tuple[Floats, float]:
        filled, extra, log_likelihood = patterns.expect(rows, state[0], state[1:])
        mean = np.zeros(p) if zero_mean else filled.mean(axis=0)
        filled -= mean
        return np.vstack([mean, estimate(filled.T @ filled + (extra + extra.T) / 2, count)]), log_likelihood

    if start is None:
        start = origin, estimate(np.diag(np.mean(rows**2, axis=0, where=~patterns.missing)) * count, count)
    state, reach = np.vstack([start[0] - origin, start[1]]), 4.0
    for _ in range(_CYCLES):
        once, _ = step(state)
        twice, log_likelihood = step(once)
        half = np.linalg.inv(np.linalg.cholesky(once[1:]))
        change, bend = once - state, twice - 2 * once + state
        length, turn = (
            float(np.linalg.norm(np.vstack([x[0], half @ x[1:]]) @ half.T)) for x in (change, bend)
        )
        if length < max(tolerance, 10 * EPSILON * np.sum(half**2 * once[1:].diagonal())):
            return Gaussian(once[0] + origin, once[1:], log_likelihood)
        stride = min(max(1.0, length / turn), reach) if turn else 1.0
        try:
            state, reached = step(state + 2 * stride * change + stride**2 * bend)
        except np.linalg.LinAlgError:
            reached = -math.inf
        if reached < log_likelihood - 1e-12 * abs(log_likelihood):
            state, reach = twice, max(1.0, reach / 4)
        elif stride == reach:
            reach *= 4
    raise PrecisionError("EM did not converge: the observed values barely determine the covariance")


def _pair_counts(rows: Floats) -> Floats:
    seen = 1.0 - np.isnan(rows)
    return np.asarray(seen.T @ seen)


def unobserved_pairs(sample: Sample, model: Model | None = None) -> str:
    """Name the pairs that are never observed together, unless the model ties them to others; or return ""."""
    seen = _pair_counts(np.asarray(sample.rows)) > 0
    free = ~seen
    if model is not None and free.any():
        from scipy.sparse.linalg import LinearOperator, cg

        def observe(flat: Floats) -> Floats:
            return model.project(seen * flat.reshape(seen.shape)).ravel()

        # Least squares on the observed entries recovers all of a random matrix but its undetermined part.
        noise = np.random.default_rng(0).standard_normal(seen.shape)
        probe = model.project(noise + noise.T).ravel()
        found = cg(LinearOperator((seen.size,) * 2, observe, dtype=float), observe(probe), rtol=1e-12)[0]
        free &= np.abs(probe - found).reshape(seen.shape) > 1e-6
    pairs = [f"{sample.names[i]!r} and {sample.names[j]!r}" for i, j in np.argwhere(np.triu(free))]
    more = f" (and {len(pairs) - _PAIRS_NAMED} more pairs)" * (len(pairs) > _PAIRS_NAMED)
    named = ", ".join(pairs[:_PAIRS_NAMED])
    return named and f"{sample.label}: columns {named}{more} are never observed together"


def check_observed(sample: Sample, model: Model | None, role: str) -> None:
    """Raise `InputError` if there are `unobserved_pairs`; it names the model by its `role`."""
    if pairs := unobserved_pairs(sample, model):
        advice = ", or give it a symmetry that ties the pair to an observed one" * (model is not None)
        raise InputError(f"{pairs}, and {role} needs their covariance; leave out a column{advice}")


def fit_incomplete(sample: Sample, model: Model, role: str = "this model") -> Gaussian:
    """Return the maximum likelihood estimate from all observed values, with a mean that is not constrained.

    Raises `InputError`, naming the model by its `role`, if they do not determine it.
    """
    if sample.rows is None:
        raise InputError(f"{sample.label}: --keep-missing needs the observations, not a matrix")
    check_observed(sample, model, role)
    patterns = Patterns(np.isnan(sample.rows))
    try:
        return maximize(sample.rows, patterns, model.fit, zero_mean=not sample.mean_estimated)
    except np.linalg.LinAlgError:
        raise InputError(
            f"{sample.label}: the maximum likelihood estimate under {role} is singular: too few rows are "
            "complete enough, or a column is constant or linearly dependent on others; use more symmetry, "
            "or fit --shrink"
        ) from None


def completed(sample: Sample, model: Model | None = None) -> Sample:
    """Return a sample whose scatter matrix stands in for incomplete rows; a complete one is unchanged.

    It is n times the covariance that EM expects of the rows under no symmetry, so that it favors none. n
    counts the harmonic mean, over the pairs of variables, of the rows in which a pair is observed: that
    gives a likelihood-ratio statistic about its right mean. With fewer than 5p such rows, or a singular
    estimate, EM adds one row's worth of the variances, so that the maximum exists. To estimate under one
    `model`, give it: EM then runs under it, and borrows from the entries that it ties.
    """
    if sample.rows is None or not sample.incomplete:
        return sample
    rows, p, zero_mean = sample.rows, sample.p, not sample.mean_estimated
    counts = _pair_counts(rows)[np.triu_indices(p)]
    n = max(1, round(1 / np.mean(1 / counts[counts > 0])) - sample.mean_estimated)
    variances = np.nanmean((rows - np.asarray(sample.mean)) ** 2, axis=0) * (sample.scatter.diagonal() > 0)
    ridge = np.diag(np.where(variances > 0, variances, 1e-12 * variances[variances > 0].min()))
    patterns = Patterns(np.isnan(rows))

    def run(weight: float) -> Gaussian:
        def estimate(scatter: Floats, count: int) -> Floats:
            average = (scatter + weight * ridge) / (count + weight)
            return average if model is None else model.fit(average, 1)

        return maximize(rows, patterns, estimate, zero_mean=zero_mean, tolerance=1e-7)

    try:
        mean, covariance, _ = run(float(n < 5 * p))
    except (np.linalg.LinAlgError, PrecisionError):
        mean, covariance, _ = run(1.0)
    filled, extra, _ = patterns.expect(rows, mean, covariance)
    spread = np.sqrt(ridge.diagonal())
    values, vectors = np.linalg.eigh(extra / np.outer(spread, spread))
    # A constant column stays constant.
    halves = np.vstack([filled - mean, (vectors * np.sqrt(values.clip(0))).T * spread]) * (variances > 0)
    halves *= math.sqrt(n / len(rows))
    scatter, root = halves.T @ halves, np.asarray(np.linalg.qr(halves, mode="r"), dtype=float)
    return dataclasses.replace(sample, n=n, scatter=scatter, root=root, mean=mean)


def completed_sample(rows: Floats, *, names: Iterable[str] | None = None, zero_mean: bool = False) -> Sample:
    """Return the `completed` sample of rows that may hold NaN."""
    return completed(as_sample(rows, names=names, zero_mean=zero_mean, keep_missing=True))


def approximation_note(sample: Sample) -> str:
    """Name the approximation behind a `completed` sample, and the pair for which it claims far too much."""
    counts = _pair_counts(np.asarray(sample.rows))
    i, j = np.unravel_index((counts + np.eye(sample.p) / 2).argmin(), counts.shape)
    caution = (
        f" That overstates what is known of some, such as {sample.names[i]!r} and {sample.names[j]!r}, "
        f"which share {counts[i, j]:.0f} rows."
    )
    return (
        f"{sample.label}: with incomplete rows the evidence and the posterior are approximate. The "
        f"covariance that EM estimates from all {sample.count} rows is treated as that of complete rows with "
        f"n = {sample.n}, from the harmonic mean of how often two columns are observed together."
    ) + caution * bool(1.5 * counts[i, j] < sample.n)


def simulated_ratios(
    parts: Sequence[tuple[Sample, Gaussian]],
    null: Model,
    alternative: Model,
    rng: np.random.Generator,
    count: int,
) -> Floats:
    """Return likelihood-ratio statistics of rows drawn from each sample's null fit, with its missing values.

    A draw whose estimate does not exist counts as infinite, which errs on the side of the null.
    """
    statistics = np.zeros(count)
    for sample, fitted in parts:
        patterns = Patterns(np.isnan(np.asarray(sample.rows)))
        root, origin = np.linalg.cholesky(fitted.covariance).T, np.zeros(sample.p)
        # A statistic is off by about rows·tolerance²/2, which is 0.4% of its standard deviation.
        tolerance = 0.1 * (alternative.dim - null.dim) ** 0.25 / math.sqrt(sample.count)
        run = partial(maximize, zero_mean=not sample.mean_estimated, tolerance=tolerance)
        for index in range(count):
            rows = rng.standard_normal(patterns.missing.shape) @ root
            try:
                tied = run(rows, patterns, null.fit, (origin, fitted.covariance))
                free = run(rows, patterns, alternative.fit, (tied.mean, tied.covariance))
                statistics[index] += 2 * (free.log_likelihood - tied.log_likelihood)
            except (np.linalg.LinAlgError, PrecisionError):
                statistics[index] = math.inf
    return statistics
