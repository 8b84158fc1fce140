"""Multiplicity patterns of eigenvalues, listed from the largest eigenvalue down."""

from __future__ import annotations

import operator
import re
from collections.abc import Sequence

import numpy as np

from symalg.arrays import Array
from symalg.errors import InputError

Pattern = tuple[int, ...]
PatternLike = str | Sequence[int]

NEAR_TIE = 3.0
"""Eigenvalues that a test takes as distinct are flagged if they are within this many standard errors."""


def as_pattern(pattern: PatternLike, p: int) -> Pattern:
    """Read multiplicities, text such as "1,2", or a shape's name. They must be positive and sum to p.

    >>> as_pattern("prolate", 3)
    (1, 2)
    """
    named = {"distinct": (1,) * p, "isotropic": (p,), "prolate": (1, p - 1), "oblate": (p - 1, 1)}
    try:
        if isinstance(pattern, str):
            text = pattern.strip("()[] ,").lower()
            sizes = named.get(text) or tuple(map(int, re.split(r"\s*,\s*|\s+", text)))
        else:
            sizes = tuple(map(operator.index, pattern))
    except (TypeError, ValueError):
        sizes = ()
    if not sizes or min(sizes) < 1:
        raise InputError(
            f"the pattern {pattern!r} must list positive multiplicities, such as 1,2, "
            f"or be one of {', '.join(named)}"
        )
    if sum(sizes) != p:
        raise InputError(
            f"the pattern {','.join(map(str, sizes))} sums to {sum(sizes)}, "
            f"but the matrices are {p}×{p}: it must sum to p = {p}"
        )
    return sizes


def ties_of(pattern: Pattern) -> Array:
    """Tell for each eigenvalue but the last whether it equals the next."""
    blocks = np.repeat(np.arange(len(pattern)), pattern)
    return np.asarray(blocks[:-1] == blocks[1:])


def block_dimension(ties: Array) -> Array:
    """Return s = ∑ m(m+1)/2 over the blocks that the ties along the last axis form."""
    # Each eigenvalue adds its position within its block.
    position = np.ones(ties.shape[:-1], dtype=int)
    total = position.copy()
    for tied in np.moveaxis(ties, -1, 0):
        position = position * tied + 1
        total += position
    return total


def block_average(values: Array, pattern: Pattern) -> Array:
    """Replace the values along the last axis by the means of their blocks."""
    if max(pattern) == 1:
        return values
    starts = np.cumsum((0, *pattern[:-1]))
    return np.repeat(np.add.reduceat(values, starts, axis=-1) / pattern, pattern, axis=-1)


def smallest_gap(values: Array, ties: Array) -> Array:
    """Return the least difference of neighbors that are not tied, or infinity if all are."""
    gap = np.full(values.shape[:-1], np.inf)
    for i in range(values.shape[-1] - 1):
        gap = np.where(ties[..., i], gap, np.minimum(gap, values[..., i] - values[..., i + 1]))
    return gap


def decreasing_fit(values: Array) -> Array:
    """Return the nearest decreasing sequences, along the last axis.

    >>> decreasing_fit(np.array([3.0, 1.0, 2.0]))
    array([3. , 1.5, 1.5])
    """
    # Entry i is the minimum over j ≤ i of the maximum over k ≥ i of the mean of entries j to k.
    p = values.shape[-1]
    fit = np.full(values.shape, np.inf)
    for j in range(p):
        means = np.cumsum(values[..., j:], axis=-1) / np.arange(1, p - j + 1)
        fit[..., j:] = np.minimum(fit[..., j:], np.maximum.accumulate(means[..., ::-1], axis=-1)[..., ::-1])
    return fit


def cone_weights(pattern: Pattern) -> dict[int, float]:
    """Return the weight of each number of degrees of freedom in the chi-bar-square law of the ordered test.

    >>> cone_weights((2, 1))
    {3: 0.5, 4: 0.5}
    """
    # The chance of ℓ distinct fitted values is the coefficient of z^ℓ in ∏ z(z+1)…(z+m−1)/m!.
    weights = np.ones(1)
    for size in pattern:
        for i in range(size):
            weights = np.convolve(weights, [i / (i + 1), 1 / (i + 1)])
    p = sum(pattern)
    return {
        p * (p + 1) // 2 - levels: float(weights[levels]) for levels in range(p, 0, -1) if weights[levels]
    }
