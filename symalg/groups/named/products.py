"""Products of groups, and their actions on subsets and cosets."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable

import numpy as np

from symalg.arrays import Array
from symalg.errors import InputError
from symalg.groups.group import Group
from symalg.groups.order.chain import Level, complete_chain
from symalg.groups.permutations import check_degree
from symalg.groups.random_elements import random_elements


def with_order(p: int, generators: Iterable[Iterable[int]], order: int | None) -> Group:
    """Return a group whose order, if one is given, needs no proof."""
    return Group(p, Group.from_images(p, generators).generators, order)


def _order(left: Group, right: Group, copies: int = 1) -> int | None:
    return left.known_order and right.known_order and left.known_order**copies * right.known_order


def direct_product(left: Group, right: Group) -> Group:
    """Return the two groups acting independently, on the points of `left` and then those of `right`."""
    p = check_degree(left.p + right.p)
    generators = [[*images, *range(left.p, p)] for images in left.generators]
    generators += [[*range(left.p), *(left.p + i for i in images)] for images in right.generators]
    return with_order(p, generators, _order(left, right))


def _move_rows(group: Group, width: int) -> list[list[int]]:
    return [[row * width + j for row in images for j in range(width)] for images in group.generators]


def grid_product(rows: Group, columns: Group) -> Group:
    """Return the group that permutes the rows and the columns of a grid, numbered row by row."""
    p = check_degree(rows.p * columns.p)
    across = [[i + j for i in range(0, p, columns.p) for j in images] for images in columns.generators]
    return with_order(p, _move_rows(rows, columns.p) + across, _order(rows, columns))


def wreath_product(inner: Group, outer: Group) -> Group:
    """Return `inner` acting within each of `outer.p` consecutive blocks, which `outer` permutes."""
    p = check_degree(inner.p * outer.p)
    starts = [orbit[0] * inner.p for orbit in outer.orbits]
    within = [
        [*range(start), *(start + i for i in images), *range(start + inner.p, p)]
        for start in starts
        for images in inner.generators
    ]
    return with_order(p, within + _move_rows(outer, inner.p), _order(inner, outer, outer.p))


def action_on_subsets(group: Group, size: int) -> Group:
    """Return the group acting on its subsets of `size` points, numbered in lexicographic order."""
    if size > group.p:
        raise InputError(f"{group.p} points have no subsets of {size}")
    p = check_degree(math.comb(group.p, size))
    number = {frozenset(subset): i for i, subset in enumerate(itertools.combinations(range(group.p), size))}
    generators = [[number[frozenset(images[i] for i in s)] for s in number] for images in group.generators]
    return with_order(p, generators, group.known_order if size < group.p else 1)


def action_on_cosets(group: Group, subgroup: Group | None = None) -> Group:
    """Return the group acting on the cosets gH, the first of which is H; without H, on its own elements."""
    given = subgroup or Group(1, ())
    if given.p > group.p:
        raise InputError(f"the subgroup acts on {given.p} points, and the group on {group.p}")
    inner = Group.from_images(group.p, ([*images, *range(given.p, group.p)] for images in given.generators))
    for cycles, images in zip(inner.cycles, inner.generators, strict=False):
        if Group.from_images(group.p, [*group.generators, images]).order != group.order:
            raise InputError(f"cosets need a subgroup, and {cycles} is not in the group")
    p = check_degree(group.order // given.order)
    levels = complete_chain(inner, given.order)

    def least(element: Array) -> Array:
        """Return the member of the element's coset that has the least images of H's base points."""
        for level in levels:
            points = list(level.back)
            element = element[np.argsort(level.back[points[element[points].argmin()]])]
        return element

    cosets = [least(np.arange(group.p))]
    numbers = {cosets[0].tobytes(): 0}
    generators: dict[int, list[int]] = {}
    moves = np.array(group.generators)
    for coset in cosets:
        for i, move in enumerate(moves):
            image = least(move[coset])
            if numbers.setdefault(image.tobytes(), len(cosets)) == len(cosets):
                cosets.append(image)
            generators.setdefault(i, []).append(numbers[image.tobytes()])
    return with_order(p, generators.values(), None if inner.generators else p)


def last_stabilizer(group: Group) -> Group:
    """Return the subgroup that fixes the last point, acting on the others."""
    level = Level(group.p - 1, group.p)
    for images in group.generators:
        level.extend(np.array(images, dtype=np.int16))
    found, elements = Group(group.p - 1, ()), random_elements(group.generators)
    while found.order * len(level.back) < group.order:
        pair = itertools.islice(elements, 2)
        found = Group.from_images(found.p, [*found.generators, *(level.back[g[-1]][g][:-1] for g in pair)])
    return with_order(found.p, found.generators, found.order)
