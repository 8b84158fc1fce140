"""Averages over models: of the posterior mean of Σ, and of which variables are alike."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from symalg.arrays import Floats


@dataclass(frozen=True, eq=False)
class ModelAverage:
    """Weighted means over some models.

    Attributes:
        log_weight: The log of the models' total weight.
        means: A stack of p×p matrices: the mean projection of each given matrix, then the shares of
            weight under which two variables can be swapped, and under which they lie in one orbit.
    """

    log_weight: float
    means: Floats

    @property
    def projections(self) -> Floats:
        """The mean projection of each given matrix."""
        return self.means[:-2]

    @property
    def exchangeable(self) -> Floats:
        """The share of the models in which swapping two variables, and no others, changes nothing."""
        return np.asarray(self.means[-2].clip(0, 1))

    @property
    def same_orbit(self) -> Floats:
        """The share of the models in which some symmetry takes one variable to the other."""
        return np.asarray(self.means[-1].clip(0, 1))


def _alike_colors(labels: NDArray[np.integer]) -> Floats:
    """For each color: whether the variables of its pairs can be swapped, and whether they share an orbit."""
    i, j = np.divmod(np.unique(labels, return_index=True)[1], len(labels))
    same_orbit = labels[i, i] == labels[j, j]
    i, j = i[same_orbit], j[same_orbit]
    differs = labels[i] != labels[j]
    differs[np.arange(len(i)), i] = differs[np.arange(len(i)), j] = False
    swappable = same_orbit.copy()
    swappable[same_orbit] = ~differs.any(axis=1)
    return np.array([swappable, same_orbit], dtype=float)


def average_relabelings(
    labels: NDArray[np.integer], orders: NDArray[np.integer], log_weights: Floats, matrices: Floats
) -> ModelAverage:
    """Average over the models in which variables ρ_i and ρ_j have the color labels[i, j], ρ in `orders`."""
    p, top = len(labels), float(log_weights.max())
    weights = np.exp(log_weights - top)
    total = float(weights.sum())
    # Sorted by color, the upper triangle is summed color by color in one call.
    rows, columns = np.triu_indices(p)
    by_color = np.argsort(labels[rows, columns], kind="stable")
    rows, columns = rows[by_color], columns[by_color]
    colors = labels[rows, columns]
    counts = np.bincount(colors)
    points = orders.T.astype(np.intp)
    places = points[rows] * p + points[columns]

    def spread(values: Floats, entries: NDArray[np.bool_] | slice = slice(None)) -> Floats:
        half = np.bincount(places[entries].ravel(), values.ravel(), p * p).reshape(p, p)
        return np.asarray((half + half.T - np.diag(half.diagonal())) / total)

    means = []
    for matrix in matrices:
        sums = np.add.reduceat(matrix.ravel()[places], np.cumsum(counts) - counts)
        means.append(spread((sums / counts[:, None] * weights)[colors]))
    for alike in _alike_colors(labels):
        entries = (alike[colors] > 0) & (rows != columns)
        means.append(spread(np.tile(weights, entries.sum()), entries) + np.eye(p))
    return ModelAverage(top + math.log(total), np.array(means))


def average_colorings(
    weighted: Iterable[tuple[NDArray[np.integer], float]], matrices: Floats
) -> ModelAverage:
    """Average over (color labels, log weight) pairs."""
    identity = np.arange(matrices.shape[-1])[None]
    return pooled(
        average_relabelings(labels, identity, np.array([log_weight]), matrices)
        for labels, log_weight in weighted
        if log_weight > -math.inf
    )


def pooled(parts: Iterable[ModelAverage]) -> ModelAverage:
    """Return the average over the models of all the parts; there must be at least one."""
    iterator = iter(parts)
    whole = next(iterator)
    for part in iterator:
        log_weight = float(np.logaddexp(whole.log_weight, part.log_weight))
        # Shares formed from the difference add up to 1 however large the log weights are.
        shares = np.exp(
            np.array([whole.log_weight, part.log_weight]) - max(whole.log_weight, part.log_weight)
        )
        whole = ModelAverage(log_weight, (shares[0] * whole.means + shares[1] * part.means) / shares.sum())
    return whole
