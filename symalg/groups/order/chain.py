"""Stabilizer chains, built from random elements."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from symalg.errors import LimitError
from symalg.groups.random_elements import random_elements

if TYPE_CHECKING:
    from symalg.groups.group import Group

Elements = NDArray[np.int16]

# The most array entries that are stored for coset representatives.
_MAX_STORED = 3 * 10**8
_BATCH = 2 * 10**5


class Level:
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


class Chain:
    """A stabilizer chain of a subgroup. The product of its orbit lengths is at most the group's order."""

    def __init__(self, p: int) -> None:
        self.identity = np.arange(p, dtype=np.int16)
        self.levels: list[Level] = []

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
            level = Level(int(moved[0]), len(element))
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


def complete_chain(group: Group, order: int) -> list[Level]:
    """Return the levels of a whole stabilizer chain, for a group whose order is known."""
    chain, elements = Chain(group.p), random_elements(group.generators)
    while chain.size < order:
        chain.absorb(next(elements).astype(np.int16))
    return chain.levels
