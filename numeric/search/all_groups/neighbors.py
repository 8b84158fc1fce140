"""Random groups near a given one. They only suggest edges, so no density of theirs is needed.

Most change the group on a `focus`, a union of orbits, and keep what it does elsewhere if they can.
"""

from __future__ import annotations

import numpy as np

from numeric.search.all_groups.classes import Representative
from numeric.search.all_groups.generation import Transversals, generate
from numeric.search.sampling.cyclic_kernel import Ints
from symalg.arrays import Floats
from symalg.groups.permutations import order_of

_CLIMB = 24  # elements with which a subgroup is enlarged, to come near a maximal one


def draw_focus(source: Representative, rng: np.random.Generator) -> Ints:
    """Return the points of a few orbits, or of all. Each size of orbit has the same chance."""
    orbits = source.labels.diagonal()
    names, sizes = np.unique(orbits, return_counts=True)
    count = len(names) if rng.random() < 0.2 else min(int(rng.geometric(0.4)), len(names))
    chosen = names[np.argsort(rng.exponential(np.bincount(sizes)[sizes]))[:count]]
    return np.flatnonzero((orbits[:, None] == chosen).any(axis=1))


def _base(first: Ints, p: int, rng: np.random.Generator) -> Ints:
    """Return all points in random order, but with `first` ahead of the others."""
    keys = rng.random(p)
    keys[first] -= 1
    return np.argsort(keys)


def _power(element: Ints, rng: np.random.Generator) -> Ints:
    """Return a power of a random prime order, or the element itself."""
    order = order_of(element.tolist())
    primes = [q for q in (2, 3, 5, 7, 11, 13) if order % q == 0]
    exponent = order // primes[int(rng.random() * len(primes))] if primes and rng.random() < 0.6 else 1
    power = np.arange(len(element))
    while exponent:
        power, element, exponent = element[power] if exponent % 2 else power, element[element], exponent // 2
    return power


def _transposition(focus: Ints, p: int, rng: np.random.Generator) -> Ints:
    images, pair = np.arange(p), _base(focus, p, rng)[:2]
    images[pair] = pair[::-1]
    return images


def subgroup(source: Representative, focus: Ints, rng: np.random.Generator) -> Representative:
    """Keep what fixes the focus, or one point of it, and add elements that do not restore the whole."""
    group = Transversals.of(*source.closure, _base(focus, len(source.labels), rng))
    rows = [group.fixing(len(focus) if rng.random() < 0.85 else 1).rows]
    rows += [_power(element, rng) for element in group.draw(rng, int(rng.integers(4)))]
    if len(group.rows) and rng.random() < 0.5:
        some = group.rows[rng.integers(len(group.rows), size=_CLIMB)]
        rows += [np.take_along_axis(some, some, axis=1)[: _CLIMB // 3], some[::-1]]
    return Representative.of(np.vstack(rows), len(source.labels), int(source.labels.max()) + 2)


def supergroup(source: Representative, focus: Ints, rng: np.random.Generator) -> Representative:
    """Add a permutation of the focus: a transposition, one that normalizes the group, or any."""
    p, kind = len(source.labels), rng.random()
    if kind < 0.25:
        element = _transposition(focus, p, rng)
    elif kind < 0.85:
        base = _base(focus, p, rng)[::-1]
        normalizer = Transversals.of(source.normalizer.rows, source.normalizer.log_order, base)
        element = _power(normalizer.fixing(p - len(focus)).draw(rng, 1)[0], rng)
    else:
        element = np.arange(p)
        element[focus] = rng.permutation(focus)
        element = _power(element, rng)
    return Representative.of([element, *source.generators], p)


def altered(source: Representative, focus: Ints, rng: np.random.Generator) -> Representative:
    """Split or join cycles of one generator."""
    p = len(source.labels)
    group = Transversals.of(*source.closure, np.arange(p))
    # The elements that move few points come first, so that they survive as generators of their own.
    moved = (group.rows != np.arange(p)).sum(axis=1) + rng.random(len(group.rows))
    rows = generate(group.rows[np.argsort(moved)])[0] if rng.random() < 0.5 else source.generators.copy()
    for row in rng.permutation(len(rows))[:1]:
        rows[row] = rows[row][_transposition(focus, p, rng)]
    return Representative.of(rows, p)


def fused(source: Representative, matrix: Floats, rng: np.random.Generator) -> Representative:
    """Fuse colors on which a matrix has similar means, and take the automorphisms of what remains.

    This reaches supergroups that need not normalize anything, such as that of the Petersen graph.
    """
    labels, p = source.labels, len(source.labels)
    means = np.bincount(labels.ravel(), matrix.ravel()) / np.bincount(labels.ravel())
    kinds, fusion = np.isin(np.arange(len(means)), labels.diagonal()), np.zeros(len(means), np.intp)
    for colors in (np.flatnonzero(kinds), np.flatnonzero(~kinds)):
        if len(colors):
            values = rng.normal(means[colors], means[colors].std() * 3 * rng.random() ** 4)
            ranked = np.sort(values)
            cuts = np.argsort(-np.diff(ranked))[: int(len(colors) ** rng.random() * rng.uniform(0.6, 1))]
            fusion[colors] = fusion.max() + 1 + np.searchsorted(ranked[np.sort(cuts)], values)
    coarse = Representative(source.generators, fusion[labels])
    return Representative.of([*coarse.closure[0], *source.generators], p)
