"""A scatter matrix that a few wild rows do not spoil."""

import numpy as np

from numeric.approximate.folds import with_rows
from numeric.io import Sample
from numeric.models.incomplete import expect
from symalg.arrays import Floats, Indices

_REWEIGHTINGS = 6
_TAIL = 4
# Among fewer rows, one that outweighs the others is what heavy tails look like.
_ROWS_TO_JUDGE = 30
_WILDEST = 2


def ridged_spectrum(scatter: Floats, n: int) -> tuple[Floats, Floats, Floats]:
    """Return the standard deviations, and the eigenvalues and eigenvectors of the ridged correlations."""
    variances = scatter.diagonal()
    spread = np.sqrt(np.where(variances > 0, variances, variances.mean() or 1))
    values, vectors = np.linalg.eigh(scatter / spread / spread[:, None])
    positive = values[values > 1e-9] if values[-1] > 1e-9 else np.ones(1)
    return spread, values.clip(0) + np.median(positive) * len(values) / n, vectors


def robust_scatter(sample: Sample) -> Floats:
    """Return the covariance with the weights of a t law, if the rows are known; EM fills any gaps."""
    scatter = sample.scatter / sample.n
    if sample.rows is None:
        return scatter
    rows, unseen = sample.rows - np.asarray(sample.mean), np.zeros_like(scatter)
    seen = np.isfinite(rows).mean(axis=1)
    if sample.incomplete:
        ridge = np.diag(1e-8 * np.where(scatter.diagonal() > 0, scatter.diagonal(), 1))
        rows, unseen, _ = expect(rows, np.zeros(sample.p), scatter + ridge)
    centered = rows
    for _ in range(_REWEIGHTINGS):
        spread, values, vectors = ridged_spectrum(scatter, sample.n)
        distances = (centered / spread @ vectors) ** 2 @ (1 / values) / seen
        weights = 1 / (_TAIL + distances * sample.p / (np.median(distances) or 1))
        weights /= weights.sum()
        centered = rows - sample.mean_estimated * (weights @ rows)
        scatter = (centered.T * weights) @ centered + unseen / len(rows)
    return scatter


def without_gross_errors(sample: Sample) -> tuple[Sample, Indices]:
    """Pull in each row that outweighs all but the wildest few together, and return the numbers of those rows.

    Held out, such a row would inflate the variance of every column. The farther out, the harder the pull.
    """
    if sample.rows is None or sample.count < _ROWS_TO_JUDGE:
        return sample, np.arange(0)
    center = np.nanmedian(sample.rows, axis=0) * sample.mean_estimated
    spread, values, vectors = ridged_spectrum(robust_scatter(sample), sample.n)
    distances = (np.nan_to_num(sample.rows - center) / spread @ vectors) ** 2 @ (1 / values)
    limit = np.sort(distances)[:-_WILDEST].sum() or np.inf
    if not len(wild := np.flatnonzero(distances > limit)):
        return sample, wild
    rows = sample.rows.copy()
    rows[wild] = center + (rows[wild] - center) * (limit / distances[wild])[:, None]
    return with_rows(sample, rows), wild
