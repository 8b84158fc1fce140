"""Permutations and partitions as arrays, which the moves index with."""

import numpy as np
from numpy.typing import ArrayLike

from symalg.arrays import Indices
from symalg.groups import permutations


def images_of(cycles: list[Indices], p: int) -> Indices:
    """Return the permutation with these disjoint cycles."""
    return np.array(permutations.from_cycles([cycle.tolist() for cycle in cycles], p))


def cycles_of(images: Indices) -> list[Indices]:
    """Return the cycles of a permutation as arrays, fixed points included."""
    return [np.array(cycle) for cycle in permutations.cycles_of(images.tolist())]


def power(images: Indices, exponent: int) -> Indices:
    """Return a power of a permutation."""
    return np.array(permutations.power(images.tolist(), exponent))


def divisors(number: int) -> list[int]:
    """Return the divisors of a number in increasing order."""
    return [d for d in range(1, number + 1) if number % d == 0]


def pick(rng: np.random.Generator, weights: ArrayLike) -> int:
    """Return a random index, with chances proportional to the weights."""
    total = np.cumsum(weights)
    return min(int(np.searchsorted(total, rng.random() * total[-1], side="right")), len(total) - 1)


def classes_of(membership: Indices) -> list[Indices]:
    """Return the points that share each value of `membership`."""
    order = np.argsort(membership, kind="stable")
    cuts = [0, *(np.flatnonzero(np.diff(membership[order])) + 1).tolist(), len(order)]
    return [order[cuts[i] : cuts[i + 1]] for i in range(len(cuts) - 1)]


def conjugate(generators: Indices, order: Indices) -> Indices:
    """Return the generators with each point i renamed `order[i]`."""
    renamed = np.empty_like(generators)
    renamed[:, order] = order[generators]
    return renamed


def best_assignment(gains: ArrayLike) -> Indices:
    """Return the column for each row that gives the largest sum."""
    from scipy.optimize import linear_sum_assignment  # Slow to load, and not needed on few points.

    return np.asarray(linear_sum_assignment(gains, maximize=True)[1])
