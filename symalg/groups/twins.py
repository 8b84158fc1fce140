"""Twins: points whose exchange, with all others left in place, keeps every color."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from symalg.groups.orbits import Labels
from symalg.groups.permutations import Permutation, from_cycles


def twin_classes(labels: Labels) -> list[list[int]]:
    """Partition the points of a colored matrix, symmetric or not, into classes of twins."""
    p = len(labels)
    # Twins have equal rows but for their own two columns. A hash of that proposes; a comparison decides.
    rng = np.random.default_rng(0)
    weights = rng.integers(2**63, size=p, dtype=np.uint64)
    values = rng.integers(2**63, size=labels.max() + 1, dtype=np.uint64)[labels]
    patched = (values @ weights - values.diagonal() * weights)[:, None] + values * weights[:, None]
    proposed = patched == patched.T
    free = np.ones(p, dtype=bool)
    classes = []
    for i in range(p):
        if not free[i]:
            continue
        members = []
        for j in np.flatnonzero(proposed[i] & free).tolist():
            swap = np.arange(p)
            swap[[i, j]] = j, i
            if np.array_equal(labels[i], labels[j, swap]) and np.array_equal(labels[:, i], labels[swap, j]):
                members.append(j)
        free[members] = False
        classes.append(members)
    return classes


def symmetric_generators(classes: Iterable[Sequence[int]], p: int) -> list[Permutation]:
    """Return generators of all permutations within each class: a cycle through it and a transposition."""
    cycles = (cycle for points in classes for cycle in dict.fromkeys([tuple(points), tuple(points[:2])]))
    return [from_cycles([cycle], p) for cycle in cycles if len(cycle) > 1]
