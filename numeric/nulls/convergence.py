"""Convergence diagnostics for Markov chains: rank-normalized split R-hat and effective size.

The definitions are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021). Both depend on the
draws through ranks only, so heavy tails and the unit of measurement do not matter.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from symalg.arrays import Floats
from symalg.errors import InputError

__all__ = ["effective_size", "r_hat"]


# Draws handled at once; it bounds the memory that ranks and transforms take.
_BATCH = 1 << 20


def r_hat(draws: ArrayLike) -> Any:
    """Return the larger of the bulk and the tail R-hat of draws of shape (chains, draws, ...).

    The result is a float, or an array of the trailing shape. Values above about 1.01 say that the chains
    disagree. One chain is enough, since each is split in half. A quantity that never changes gets 1, one
    that is stuck at different values gets infinity, and fewer than 4 draws a chain give NaN. Draws that
    are not finite raise `InputError`.

    >>> r_hat([[0, 0, 0, 0], [0, 0, 0, 0]]), r_hat([[0, 0, 0, 0], [1, 1, 1, 1]])
    (1.0, inf)
    """
    return _for_each_quantity(_bulk_and_tail_r_hat, draws)


def effective_size(draws: ArrayLike) -> Any:
    """Return the bulk effective sample size of draws of shape (chains, draws, ...), over all chains.

    The result is a float, or an array of the trailing shape. A quantity that never changes gets the number
    of draws, so it never decides a minimum; fewer than 4 draws a chain give NaN. Draws that are not finite
    raise `InputError`.

    >>> round(effective_size([[0] * 100, [1] * 100]))
    2
    """
    return _for_each_quantity(_bulk_size, draws)


def _for_each_quantity(diagnostic: Callable[[Floats], Floats], draws: ArrayLike) -> Any:
    """Apply `diagnostic` to batches of shape (quantities, half chains, draws)."""
    try:
        values = np.asarray(draws, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError("draws must be numbers, in chains of equal length") from error
    if values.ndim < 2 or values.shape[0] == 0:
        raise InputError(f"draws must have shape (chains, draws, ...), not {values.shape}")
    if not np.isfinite(values).all():
        raise InputError("draws must be finite")
    chains, length, *shape = values.shape
    result = np.full(int(np.prod(shape)), np.nan)
    if length >= 4:
        columns, half = values.reshape(chains, length, result.size), length // 2
        step = max(1, _BATCH // (chains * length))
        for start in range(0, result.size, step):
            batch = np.moveaxis(columns[:, :, start : start + step], 2, 0)
            halves = np.concatenate([batch[:, :, :half], batch[:, :, -half:]], axis=1)
            result[start : start + step] = diagnostic(np.ascontiguousarray(halves))
    return result.reshape(shape) if shape else float(result[0])


@lru_cache(maxsize=2)
def _normal_scores(count: int) -> Floats:
    """Return the scores of the ranks 1, 1.5, ..., count. SciPy takes longer to load than a short run does."""
    quantile = NormalDist().inv_cdf
    return np.array([quantile((k / 2 + 5 / 8) / (count + 1 / 4)) for k in range(2 * count - 1)])


def _rank_normalize(halves: Floats) -> Floats:
    pooled = halves.reshape(len(halves), -1)
    table, scores = _normal_scores(pooled.shape[1]), np.empty_like(pooled)
    for row, values in zip(scores, pooled, strict=True):
        _, which, ties = np.unique(values, return_inverse=True, return_counts=True)
        row[:] = table[2 * ties.cumsum() - ties - 1][which]
    return scores.reshape(halves.shape)


def _scale_reduction(scores: Floats) -> Floats:
    length = scores.shape[2]
    # Shifting by a draw makes the variance of a constant exactly zero, which rounding in a mean would not.
    within = (scores - scores[:, :, :1]).var(axis=2, ddof=1).mean(axis=1)
    between = (scores - scores[:, :1, :1]).mean(axis=2).var(axis=1, ddof=1)
    ratio = np.divide(between, within, out=np.where(between > 0, np.inf, 1 / length), where=within > 0)
    return np.asarray(np.sqrt((length - 1) / length + ratio))


def _bulk_and_tail_r_hat(halves: Floats) -> Floats:
    bulk = _scale_reduction(_rank_normalize(halves))
    folded = np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True))
    return np.asarray(np.maximum(bulk, _scale_reduction(_rank_normalize(folded))))


def _bulk_size(halves: Floats) -> Floats:
    _, chains, length = halves.shape
    total = chains * length
    sizes = np.full(len(halves), float(total))
    varying = np.ptp(halves, axis=(1, 2)) > 0
    if not varying.any():
        return sizes
    scores = _rank_normalize(halves[varying])
    means = scores.mean(axis=2, keepdims=True)
    padded = 1 << (2 * length - 1).bit_length()
    power = (np.abs(np.fft.rfft(scores - means, padded)) ** 2).mean(axis=1)
    autocovariance = np.fft.irfft(power, padded)[:, :length] / length
    variance = autocovariance[:, :1] + means.var(axis=1, ddof=1)
    rho = 1 - (autocovariance[:, :1] * length / (length - 1) - autocovariance) / variance
    rho[:, 0] = 1
    # Geyer: sums of adjacent autocorrelations are positive and decreasing; stop where noise breaks that.
    count = max(length - 3, 0) // 2 + 1
    even = rho[:, : 2 * count : 2]
    pairs = even + rho[:, 1 : 2 * count : 2]
    kept = np.logical_and.accumulate(pairs > 0, axis=1)
    kept[:, -1] = False
    stop = (np.arange(len(rho)), kept.sum(axis=1))
    last = np.where((pairs[stop] >= 0) | (even[stop] > 0), even[stop], 0.0)
    time = 2 * (np.minimum.accumulate(pairs, axis=1) * kept).sum(axis=1) - 1 + last
    sizes[varying] = total / np.maximum(time, 1 / np.log10(total))
    return sizes
