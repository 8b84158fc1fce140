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

from symalg.errors import LimitError
from symalg.groups.orbits import classes_of, point_orbits
from symalg.groups.order.chain import Chain
from symalg.groups.order.overgroups import order_bounds
from symalg.groups.permutations import cycles_of, from_cycles, order_of
from symalg.groups.random_elements import random_elements

if TYPE_CHECKING:
    from symalg.groups.group import Group

# Limits on the array entries that are read in Schreier's test.
_MAX_WORK = 2 * 10**10
_QUICK_WORK = 10**8


def contains_alternating(group: Group) -> bool:
    """Look for Jordan's witness in a transitive group: a cycle of prime length between p/2 and p − 2."""
    p = group.p
    if p < 8 or len(group.orbits) > 1 or group.coloring.dim > 2:
        return False
    primes = {n for n in range(p // 2 + 1, p - 2) if all(n % f for f in range(2, math.isqrt(n) + 1))}
    elements = itertools.islice(random_elements(group.generators), 200)
    return any(primes.intersection(map(len, cycles_of(element.tolist()))) for element in elements)


def has_odd(group: Group) -> bool:
    """Say whether the group holds an odd permutation."""
    return any((group.p - len(cycles_of(images))) % 2 for images in group.generators)


def _chain_order(group: Group) -> int:
    chain = Chain(group.p)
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


def independent_factors(group: Group) -> list[tuple[tuple[int, ...], Group]]:
    """Split the generators into sets that move disjoint points. Return those, and the group on them."""
    supports = [[i for i, image in enumerate(images) if i != image] for images in group.generators]
    factors = []
    for points in classes_of(point_orbits(group.p, [from_cycles([s], group.p) for s in supports])):
        if len(points) > 1:
            number = {point: i for i, point in enumerate(points)}
            restricted = ([number[images[point]] for point in points] for images in group.generators)
            moving = dict.fromkeys(tuple(images) for images in restricted if images != sorted(images))
            factors.append((points, type(group)(len(points), tuple(moving))))
    return factors


def group_order(group: Group) -> int:
    """Return the number of elements, or raise `LimitError` if the proof is out of reach."""
    order = 1
    for _, factor in independent_factors(group):
        if len(factor.generators) == 1:
            order *= order_of(factor.generators[0])
        elif contains_alternating(factor):
            order *= math.factorial(factor.p) // (1 if has_odd(factor) else 2)
        else:
            order *= _chain_order(factor)
    return order
