"""The sampler for a few variables with many rows and free variances. It needs no compiler.

Under the prior db·dd/d on its coefficients b and residual variance d, each column's regression has a
conjugate posterior. The true prior has the further factor g = d/(d + b′R_I b)^(1+m/2), which hardly varies
when there are many rows. With g frozen at the least-squares fit, every pattern has a closed probability and
the whole of L can be drawn afresh, in batches. A Metropolis–Hastings step on ∏ g makes the chain exact.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from numeric.network.prior import NetworkPrior, log_ball_volume, reference_correlation
from numeric.network.tally import CORRELATION, EDGE, PARTIAL, PATTERN, Tally
from symalg.arrays import Floats

_BATCH = 500


class _Regressions(NamedTuple):
    """Those of one variable on each subset of the later ones. Vectors and matrices span all later ones."""

    member: NDArray[np.bool_]
    center: Floats
    root: Floats  # its product with its transpose is the inverse of S_I
    residual: Floats
    reference: Floats  # R
    frozen: Floats  # log g at the least-squares fit
    score: Floats  # the log evidence if g were frozen


def suits(p: int, n: float) -> bool:
    """Say whether most draws would be accepted: log ∏ g has a variance of at most about p³/6n."""
    return p <= 8 and n >= max(p**3 / 3, 20)


def _log_factor(reference: Floats, beta: Floats, noise: Floats, m: Floats) -> Floats:
    """Return log g."""
    return np.asarray(np.log(noise) - (m / 2 + 1) * np.log(noise + (beta @ reference * beta).sum(axis=1)))


def _regressions(scatter: Floats, reference: Floats, n: float) -> _Regressions:
    """Regress the first variable on each subset of the others."""
    later = len(scatter) - 1
    member = np.array(list(itertools.product([False, True], repeat=later)), bool)
    both, m = member[:, :, None] & member[:, None], member.sum(axis=1)
    factor = np.linalg.cholesky(np.where(both, scatter[1:, 1:], np.eye(later)))
    root = np.linalg.inv(factor).swapaxes(1, 2) * both
    projection = scatter[0, 1:] @ root
    residual = scatter[0, 0] - (projection**2).sum(axis=1)
    center = np.einsum("sik,sk->si", root, projection)
    frozen = _log_factor(reference[1:, 1:], center, residual / n, m)
    height = np.linalg.slogdet(np.where(both, reference[1:, 1:], np.eye(later)))[1] / 2
    by_size = [math.lgamma((n - k) / 2) + k / 2 * math.log(2 * math.pi) - log_ball_volume(k) for k in m]
    score = frozen + height + by_size - (n - m) / 2 * np.log(residual / 2) - np.linalg.slogdet(factor)[1]
    return _Regressions(member, center, root, residual, reference[1:, 1:], frozen, score)


def _choices(columns: list[_Regressions], prior: NetworkPrior) -> list[Floats]:
    """Return each column's cumulative probabilities of its subsets, by the entries in the later columns."""
    pairs = len(columns) * (len(columns) - 1) // 2
    sizes = np.arange(pairs)
    # By the number of entries so far: the log weight of all ways to complete the pattern, with P(J).
    rest = np.append(0, np.cumsum(np.log(prior.a + sizes) - np.log(prior.b + (pairs - 1 - sizes))))
    choices = []
    for column in columns:
        m = column.member.sum(axis=1)
        weights = column.score + rest[np.arange(len(rest) - m.max())[:, None] + m]
        rest = np.logaddexp.reduce(weights, axis=1)
        choices.append(np.cumsum(np.exp(weights - rest[:, None]), axis=1)[:, :-1])
    return choices


def _propose(
    columns: list[_Regressions], choices: list[Floats], n: float, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Return a batch of L, of Σ = (LL′)⁻¹, and of log(posterior/proposal)."""
    p = len(columns)
    factor, covariance = np.zeros((2, _BATCH, p, p))
    weight, entries = np.zeros(_BATCH), np.zeros(_BATCH, int)
    for j in reversed(range(p)):
        column, later = columns[j], covariance[:, j + 1 :, j + 1 :]
        subset = (choices[j][entries] < rng.random((_BATCH, 1))).sum(axis=1)
        m = column.member[subset].sum(axis=1)
        entries += m
        noise = column.residual[subset] / rng.chisquare(n - m)
        spread = np.einsum("dik,dk->di", column.root[subset], rng.normal(size=later.shape[:2]))
        beta = column.center[subset] + np.sqrt(noise)[:, None] * spread
        cross = covariance[:, j, j + 1 :] = covariance[:, j + 1 :, j] = np.einsum("dik,dk->di", later, beta)
        covariance[:, j, j] = noise + (beta * cross).sum(axis=1)
        factor[:, j:, j] = np.column_stack([np.ones(_BATCH), -beta]) / np.sqrt(noise)[:, None]
        weight += _log_factor(column.reference, beta, noise, m) - column.frozen[subset]
    return factor, covariance, weight


def _record(tally: Tally, factor: Floats, covariance: Floats, scatter: Floats, n: float) -> None:
    """Count a run of sweeps."""
    numbers = tally.sweep[0] + 1 + np.arange(len(factor))
    tally.sweep[0] += len(factor)
    factor, covariance, numbers = factor[numbers > 0], covariance[numbers > 0], numbers[numbers > 0]
    i, k = np.tril_indices(len(scatter), -1)

    def scaled(matrices: Floats) -> Floats:
        return np.asarray(matrices[:, i, k] / np.sqrt(matrices[:, i, i] * matrices[:, k, k]))

    precision, pivots = factor @ factor.swapaxes(1, 2), factor.diagonal(axis1=1, axis2=2)
    pattern, correlation, partial = factor[:, i, k] != 0, scaled(covariance), 0.0 - scaled(precision)
    for kind, values in (
        (PATTERN, pattern),
        (EDGE, partial != 0),
        (CORRELATION, correlation),
        (PARTIAL, partial),
    ):
        tally.sums[kind] += values.sum(axis=0)
    tally.largest_diagonal[:] = np.maximum(tally.largest_diagonal, pivots.max(axis=0, initial=0))
    fit = n * np.log(pivots / math.sqrt(2 * math.pi)).sum(axis=1) - (precision * scatter).sum(axis=(1, 2)) / 2
    kept = numbers % tally.thin == 0
    draws = numbers[kept] // tally.thin - 1
    tally.pattern[draws], tally.log_likelihood[draws] = pattern[kept], fit[kept]
    tally.correlation[draws], tally.partial_correlation[draws] = correlation[kept], partial[kept]


def run(
    scatter: Floats,
    n: float,
    prior: NetworkPrior,
    tally: Tally,
    sweeps: int,
    rng: np.random.Generator,
    report: Callable[[float], None],
) -> None:
    """Run and record `sweeps` sweeps, each of which offers a new L."""
    reference = reference_correlation(scatter, n)
    columns = [_regressions(scatter[j:, j:], reference[j:, j:], n) for j in range(len(scatter))]
    choices = _choices(columns, prior)
    held = _propose(columns, choices, n, rng)
    for done in range(0, sweeps, _BATCH):
        # Draw 0 is the state at which the last batch ended.
        factor, covariance, weight = (
            np.concatenate([old[-1:], new])
            for old, new in zip(held, _propose(columns, choices, n, rng), strict=True)
        )
        weights, slack, current, path = weight.tolist(), rng.standard_exponential(_BATCH).tolist(), 0, []
        for offer in range(1, min(_BATCH, sweeps - done) + 1):
            if weights[offer] + slack[offer - 1] > weights[current]:
                current = offer
            path.append(current)
        held = factor[path], covariance[path], weight[path]
        _record(tally, held[0], held[1], scatter, n)
        report((done + len(path)) / sweeps)
