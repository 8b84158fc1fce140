"""The order of a permutation group, proved.

SymPy's deterministic Schreier–Sims needs minutes for wreath products on a hundred points. Here random
elements build the stabilizer chain, which bounds the order from below, and the bound is then proved sharp.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from symalg.errors import LimitError
from symalg.groups.orbits import classes_of, point_orbits
from symalg.groups.overgroups import order_bounds
from symalg.groups.permutations import cycles_of, from_cycles, order_of
from symalg.groups.random_elements import random_elements

if TYPE_CHECKING:
    from symalg.groups.group import Group

Elements = NDArray[np.int16]

# Limits in array entries: those stored for coset representatives, and those read in Schreier's test.
_MAX_STORED = 3 * 10**8
_MAX_WORK = 2 * 10**10
_QUICK_WORK = 10**8
_BATCH = 2 * 10**5


class _Level:
    """The orbit of a base point, with an element that takes each of its points back to the base point."""

    def __init__(self, base: int, p: int) -> None:
        self.base = base
        self.generators: list[Elements] = []
        self.back: dict[int, Elements] = {base: np.arange(p, dtype=np.int16)}

    def extend(self, generator: Elements) -> None:
        self.generators.append(generator)
        inverses = [np.argsort(images) for images in self.generators]
        queue = list(self.back)
        for point in queue:
            for images, undo in zip(self.generators, inverses, strict=True):
                if (image := int(images[point])) not in self.back:
                    self.back[image] = self.back[point][undo]
                    queue.append(image)


class _Chain:
    """A stabilizer chain of a subgroup. The product of its orbit lengths is at most the group's order."""

    def __init__(self, p: int) -> None:
        self.identity = np.arange(p, dtype=np.int16)
        self.levels: list[_Level] = []

    @property
    def size(self) -> int:
        return math.prod(len(level.back) for level in self.levels)

    def absorb(self, element: Elements) -> bool:
        """Grow until the chain holds `element`, and say whether it had to grow."""
        for level in self.levels:
            if int(element[level.base]) not in level.back:
                break
            element = level.back[int(element[level.base])][element]
        else:
            moved = np.flatnonzero(element != self.identity)
            if not moved.size:
                return False
            level = _Level(int(moved[0]), len(element))
            self.levels.append(level)
        level.extend(element)
        if sum(len(each.back) for each in self.levels) * len(element) > _MAX_STORED:
            raise LimitError("the group's stabilizer chain is too large to store, so its order is not known")
        self.absorb(element)
        return True

    def work(self) -> int:
        """Estimate the cost of `find_missing`."""
        depths = range(len(self.levels), 0, -1)
        return len(self.identity) * sum(
            2 * len(v.back) * n * n for v, n in zip(self.levels, depths, strict=True)
        )

    def find_missing(self) -> Elements | None:
        """Return an element that the chain lacks, or None: by Schreier's lemma it is then a whole group."""
        tables = []
        generators: list[Elements] = []
        for level in reversed(self.levels):
            rows = np.zeros(len(self.identity), dtype=np.intp)
            rows[list(level.back)] = range(len(level.back))
            back = np.array(list(level.back.values()))
            tables.append((level.base, rows, back))
            generators += level.generators
            forward = np.argsort(back, axis=1)
            step = 1 + _BATCH // forward.size
            for start in range(0, len(generators), step):
                products = np.concatenate([images[forward] for images in generators[start : start + step]])
                residues = products.copy()
                for base, row_of, table in reversed(tables):
                    chosen = row_of[residues[:, base]]
                    if (moving := np.flatnonzero(chosen)).size:
                        residues[moving] = table.take(
                            chosen[moving, None] * table.shape[1] + residues[moving]
                        )
                if (failed := np.flatnonzero((residues != self.identity).any(axis=1))).size:
                    missing: Elements = products[failed[0]]
                    return missing
        return None


def _contains_alternating(group: Group) -> bool:
    """Look for Jordan's witness in a transitive group: a cycle of prime length between p/2 and p − 2."""
    p = group.p
    if p < 8 or len(group.orbits) > 1 or group.coloring.dim > 2:
        return False
    primes = {n for n in range(p // 2 + 1, p - 2) if all(n % f for f in range(2, math.isqrt(n) + 1))}
    elements = itertools.islice(random_elements(group.generators), 200)
    return any(primes.intersection(map(len, cycles_of(element.tolist()))) for element in elements)


def _chain_order(group: Group) -> int:
    chain = _Chain(group.p)
    elements = random_elements(group.generators)
    idle = 0
    while idle < 20:
        idle = 0 if chain.absorb(next(elements).astype(np.int16)) else idle + 1
    for images in group.generators:
        chain.absorb(np.array(images, dtype=np.int16))
    if chain.work() > _QUICK_WORK:
        # The order divides that of any group that contains this one, and is at least the chain's size.
        with contextlib.suppress(LimitError):
            if chain.size in order_bounds(group, group_order):
                return chain.size
        if chain.work() > _MAX_WORK:
            raise LimitError("proving the order of this group would take too long")
    while (missing := chain.find_missing()) is not None:
        chain.absorb(missing)
    return chain.size


def _independent_factors(group: Group) -> list[Group]:
    """Split the generators into sets that move disjoint points, each renumbered from 0."""
    supports = [[i for i, image in enumerate(images) if i != image] for images in group.generators]
    factors = []
    for points in classes_of(point_orbits(group.p, [from_cycles([s], group.p) for s in supports])):
        if len(points) > 1:
            number = {point: i for i, point in enumerate(points)}
            restricted = ([number[images[point]] for point in points] for images in group.generators)
            factors.append(group.from_images(len(points), restricted))
    return factors


def group_order(group: Group) -> int:
    """Return the number of elements, or raise `LimitError` if the proof is out of reach."""
    order = 1
    for factor in _independent_factors(group):
        if len(factor.generators) == 1:
            order *= order_of(factor.generators[0])
        elif _contains_alternating(factor):
            has_odd = any((factor.p - len(cycles_of(images))) % 2 for images in factor.generators)
            order *= math.factorial(factor.p) // (1 if has_odd else 2)
        else:
            order *= _chain_order(factor)
    return order
