"""Exactly uniform elements of a permutation group."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from symalg.arrays import Indices
from symalg.groups.order.chain import complete_chain
from symalg.groups.order.proof import contains_alternating, has_odd, independent_factors
from symalg.groups.permutations import cycles_of, order_of

if TYPE_CHECKING:
    from symalg.groups.group import Group


class UniformElements:
    """A sampler for one group. Sets of generators that move disjoint points are drawn from separately."""

    def __init__(self, group: Group) -> None:
        self._p = group.p
        self._parts: list[tuple[Indices, Group, list[Indices]]] = []
        for points, factor in independent_factors(group):
            direct = len(factor.generators) == 1 or contains_alternating(factor)
            levels = (
                [] if direct else complete_chain(factor, group.order if factor == group else factor.order)
            )
            self._parts.append((np.array(points), factor, [np.array([*v.back.values()]) for v in levels]))

    def draw(self, count: int, rng: np.random.Generator) -> Indices:
        """Return the images under `count` independent elements, as rows."""
        images = np.tile(np.arange(self._p), (count, 1))
        for points, factor, transversals in self._parts:
            if transversals:
                # Each element is one product of a coset representative from each level of the chain.
                local = np.tile(np.arange(factor.p), (count, 1))
                for table in transversals:
                    local = table[rng.integers(len(table), size=(count, 1)), local]
            else:
                local = (_powers if len(factor.generators) == 1 else _shuffles)(factor, count, rng)
            images[:, points] = points[local]
        return images


def _powers(group: Group, count: int, rng: np.random.Generator) -> Indices:
    order = order_of(group.generators[0])
    size = order.bit_length() // 8 + 16
    exponents = (
        rng.integers(order, size=count)
        if order < 2**63
        else np.array([int.from_bytes(rng.bytes(size)) for _ in range(count)], dtype=object)
    )
    images = np.empty((count, group.p), dtype=np.intp)
    for cycle in map(np.array, cycles_of(group.generators[0])):
        shifts = (exponents % len(cycle)).astype(np.intp)[:, None]
        images[:, cycle] = cycle[(np.arange(len(cycle)) + shifts) % len(cycle)]
    return images


def _shuffles(group: Group, count: int, rng: np.random.Generator) -> Indices:
    """Draw from the symmetric or the alternating group."""
    images = rng.permuted(np.tile(np.arange(group.p), (count, 1)), axis=1)
    if not has_odd(group):
        odd = sum((images[:, :i] > images[:, i, None]).sum(axis=1) for i in range(group.p)) % 2 == 1
        images[odd, :2] = images[odd, 1::-1]
    return images
