"""Signs that rows are not independent Gaussian draws, strong enough to spoil an exact test.

Each sign must be both significant and large: Gaussian rows raise it in about two samples of a thousand or
fewer, and a huge sample does not raise it for a trifle.
"""

from __future__ import annotations

import math
import warnings

import numpy as np

from numeric.io import Sample
from numeric.models.protocols import Model
from symalg.arrays import Floats
from symalg.errors import SymalgWarning

_STANDARD_ERRORS = 3.0


def whitening(scatter: Floats, shortage: float = 0.0, variances: Floats | None = None) -> Floats:
    """Return W with Wᵀ·scatter·W = I, after a ridge on the scale of `variances`, by default the diagonal.

    The ridge is `shortage` times the median eigenvalue that is not 0, and always keeps W finite.
    """
    variances = scatter.diagonal() if variances is None else variances
    spread = np.sqrt(np.where(variances > 0, variances, 1))
    values, vectors = np.linalg.eigh(scatter / spread / spread[:, None])
    floor = 1e-12 * values[-1]
    ridge = floor + shortage * np.median(values[values > floor])
    return np.asarray((vectors / np.sqrt(values.clip(0) + ridge)) @ vectors.T / spread[:, None])


def _whitened_rows(sample: Sample, model: Model | None) -> Floats | None:
    """Return the complete rows, centered and whitened: by the model's fit, or by variances if it is poor."""
    if sample.rows is None:
        return None
    rows = sample.rows[~np.isnan(sample.rows).any(axis=1)] if sample.incomplete else sample.rows
    if (n := len(rows) - sample.mean_estimated) < 3:
        return None
    rows = rows - rows.mean(axis=0) * sample.mean_estimated
    scatter = rows.T @ rows if sample.incomplete else sample.scatter
    if not scatter.any():
        return None
    if n < 2 * (sample.p if model is None else model.n0):
        scatter = np.diag(scatter.diagonal())
    elif model is not None:
        scatter = model.fit(scatter, 1)
    return np.asarray(rows @ whitening(scatter))


def heavy_tailed(sample: Sample, model: Model | None = None) -> bool:
    """Tell whether Mardia's kurtosis, with distances under the fit of `model`, is plainly too large.

    Given U, Gaussian rows are Q·U^½ with a uniform frame Q. So a squared distance is a quadratic form
    on the sphere in n dimensions, whose moments are known for any n and p, and whether or not the model
    holds. The kurtosis ratio inflates a likelihood-ratio statistic by about that factor.
    """
    if sample.incomplete and _heavy_columns(np.asarray(sample.rows)):
        return True
    return (rows := _whitened_rows(sample, model)) is not None and _heavy(rows, sample.mean_estimated)


def _heavy_columns(rows: Floats) -> bool:
    """Judge by the columns' mean kurtosis, since few rows or none may be complete."""
    rows = rows[:, np.nanmax(rows, axis=0) > np.nanmin(rows, axis=0)]
    scores = (rows - np.nanmean(rows, axis=0)) / np.nanstd(rows, axis=0)
    counts = np.isfinite(rows).sum(axis=0)
    # The mean of the standard errors bounds that of the mean, however the columns are correlated.
    limit = _STANDARD_ERRORS * np.sqrt(24 * counts).sum() / max(counts.sum(), 1)
    return bool(np.nansum(scores**4) > counts.sum() * (3 + max(limit, 1)))


def _heavy(rows: Floats, centered: bool) -> bool:
    (count, p), n = rows.shape, len(rows) - centered
    values = np.linalg.eigvalsh(rows.T @ rows if n > p else rows @ rows.T)[::-1][:n]
    values = np.pad(values, (0, n - len(values)))
    expected = (values.sum() ** 2 + 2 * values @ values) * n / (n + 2) / count
    excess = np.sum(np.einsum("ij,ij->i", rows, rows) ** 2) / expected - 1
    squares = (values - values.mean()) ** 2
    noise = math.sqrt(8 * (squares.sum() ** 2 + 2 * squares @ squares) / n**3) / expected
    # The kurtosis has a long upper tail in small samples.
    limit = _STANDARD_ERRORS * (1 + 1.5 / math.sqrt(count))
    return bool(excess > max(limit * noise, 0.9 / p))


def serially_dependent(sample: Sample, model: Model | None = None) -> bool:
    """Tell whether each row is plainly correlated with the next, in more than one direction.

    The strongest direction is left out, since sorting the rows produces one and does no harm. A
    correlation r inflates a likelihood-ratio statistic by a factor near 1 + 2r².
    """
    return (rows := _whitened_rows(sample, model)) is not None and _serial(rows)


def _serial(rows: Floats) -> bool:
    # With equal lengths, no two outliers pass for dependence.
    rows = rows / np.sqrt(np.einsum("ij,ij->i", rows, rows) + 1e-300)[:, None]
    count, lagged = len(rows), rows[1:].T @ rows[:-1]
    values = np.linalg.eigvalsh(lagged + lagged.T) / 2
    # Neighbors in a random order have the mean and the variance of all pairs.
    total = values.sum() - (np.sum(rows.sum(axis=0) ** 2) - count) / count
    noise = math.sqrt(max(np.sum((rows.T @ rows) ** 2) - count, 0) / count)
    rest = total - values[-1] if total > 0 else values[0] - total
    return bool(rest > max(_STANDARD_ERRORS * noise, count * math.sqrt(0.1 / rows.shape[1]), 1))


def warn_of_rows(sample: Sample, model: Model | None, *, gaussian: bool = True, advise: bool = True) -> None:
    """Warn of serial dependence and, for a test that assumes `gaussian` rows, of heavy tails.

    With `advise`, the latter points to the randomization test.
    """
    faults = []
    if gaussian and heavy_tailed(sample, model):
        advice = f"; use --method randomization{' --drop-missing' * sample.incomplete}"
        fault = "the rows are heavy-tailed, so this test, which needs Gaussian rows, rejects too often"
        faults.append(fault + f"{advice} (in Python, randomization_test)" * advise)
    if serially_dependent(sample, model):
        faults.append(
            "the rows are serially dependent, so the p-value is too small: the exact and the randomization "
            "test both need independent rows; thin the rows, or remove the trend"
        )
    for fault in faults:
        warnings.warn(f"{sample.label}: {fault}", SymalgWarning, stacklevel=3)
