"""Orbits on points and on pairs, found from generators as connected components."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Labels = NDArray[np.intp]

# Links are merged in batches of about this many, which bounds memory for any number of generators.
_BATCH = 2_000_000
# Up to so many items a plain union-find is quickest, and then NumPy is as quick as SciPy, which loads slowly.
_SMALL, _MEDIUM = 160, 10_000


def renumber(labels: NDArray[Any]) -> Labels:
    """Return labels 0, 1, ... for the same partition, in the order of first occurrence."""
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[codes].reshape(labels.shape)


def _merge(count: int, sources: Labels, targets: Labels) -> Labels:
    if count <= _SMALL:
        parents = list(range(count))
        for a, b in zip(sources.tolist(), targets.tolist(), strict=True):
            while parents[a] != a:
                a = parents[a]
            while parents[b] != b:
                b = parents[b]
            parents[max(a, b)] = min(a, b)
        for item in range(count):
            parents[item] = parents[parents[item]]
        return np.array(parents)
    if count <= _MEDIUM:
        roots, ends = np.arange(count), np.stack([sources, targets])
        while ends.size:
            # Hang each root below a lesser neighbor, then point every item at its root.
            np.minimum.at(roots, ends.max(axis=0), ends.min(axis=0))
            while ((higher := roots[roots]) != roots).any():
                roots = higher
            ends = roots[ends]
            ends = ends[:, ends[0] != ends[1]]
        return roots
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(sources), dtype=bool), (sources, targets)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


def components(count: int, links: Iterable[tuple[Labels, Labels]]) -> Labels:
    """Label the classes of `count` items, given pairs of arrays of items that belong together."""
    labels = np.arange(count)
    batch: list[Labels] = []

    def flush() -> None:
        if batch:
            labels[:] = _merge(count, *np.concatenate(batch, axis=1))[labels]
            batch.clear()

    pending = 0
    for sources, targets in links:
        ends = np.stack([labels[sources.ravel()], labels[targets.ravel()]])
        batch.append(ends[:, ends[0] != ends[1]])
        pending += batch[-1].shape[1]
        if pending > _BATCH:
            flush()
            pending = 0
    flush()
    return renumber(labels)


def point_orbits(p: int, generators: Iterable[Sequence[int]]) -> Labels:
    """Return the orbit number of each point."""
    return components(p, ((np.arange(p), np.array(images)) for images in generators))


def pair_orbits(p: int, generators: Iterable[Sequence[int]], *, ordered: bool) -> Labels:
    """Return the p×p orbit numbers of the ordered, or the unordered, pairs."""
    pairs = np.arange(p * p).reshape(p, p)
    if not ordered:
        pairs = np.minimum(pairs, pairs.T)

    def links() -> Iterator[tuple[Labels, Labels]]:
        for generator in generators:
            images = np.array(generator)
            moved = np.flatnonzero(images != np.arange(p))
            yield pairs[moved], pairs[images[moved]][:, images]
            if ordered:
                fixed = np.flatnonzero(images == np.arange(p))
                yield pairs[fixed][:, moved], pairs[fixed][:, images[moved]]
        if not ordered:
            yield pairs, np.arange(p * p)

    return components(p * p, links()).reshape(p, p)


def classes_of(labels: Labels) -> tuple[tuple[int, ...], ...]:
    """Return the items that carry each label."""
    members: dict[int, list[int]] = {}
    for item, label in enumerate(labels.tolist()):
        members.setdefault(label, []).append(item)
    return tuple(map(tuple, members.values()))
