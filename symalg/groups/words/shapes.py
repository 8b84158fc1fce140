"""Recognize rings, grids and blocks in a coloring. A shape must give that very coloring."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from symalg.arrays import Indices
from symalg.groups.orbits import classes_of, components, pair_orbits, point_orbits, renumber
from symalg.groups.permutations import Permutation, compose, inverse, least_generator, order_of
from symalg.groups.random_elements import random_elements

_TRIES = 40


def induced(generators: Sequence[Permutation], blocks: Sequence[Sequence[int]]) -> list[Permutation]:
    """Return the distinct permutations of the blocks, but for the identity."""
    number = {point: n for n, block in enumerate(blocks) for point in block}
    moves = dict.fromkeys(tuple(number[images[block[0]]] for block in blocks) for images in generators)
    return [move for move in moves if move != tuple(range(len(blocks)))]


def _gives(generators: Sequence[Permutation], labels: Indices, *, ordered: bool = False) -> bool:
    return np.array_equal(pair_orbits(len(labels), generators, ordered=ordered), labels)


class Turn(NamedTuple):
    """One permutation that gives a coloring, alone or with a reflection that reverses its cycles."""

    images: Permutation
    mirrored: bool


def find_turn(generators: Sequence[Permutation], labels: Indices, *, ordered: bool = False) -> Turn | None:
    """Look for a cyclic or a dihedral group with these orbits on pairs."""
    drawn = itertools.islice(random_elements(generators), _TRIES if len(generators) > 1 else 0)
    turn = least_generator(max([*generators, *(tuple(g.tolist()) for g in drawn)], key=order_of))
    if _gives([turn], labels, ordered=ordered):
        return Turn(turn, mirrored=False)
    mirror = next((g for g in generators if compose(g, turn) == compose(inverse(turn), g)), None)
    if mirror and order_of(turn) > 2 and _gives([turn, mirror], labels, ordered=ordered):
        return Turn(turn, mirrored=True)
    return None


def partitions(labels: Indices) -> list[Indices]:
    """Return ways to cut the points into equal parts that every symmetry permutes.

    They are the orbits, the connected parts of one color or of all but the commonest, and those of the
    colors that match the first orbit with each other one.
    """
    p, orbit = len(labels), renumber(labels.diagonal())
    entries = np.split(np.argsort(labels, axis=None), np.cumsum(np.bincount(labels.ravel()))[:-1])
    colors, places, counts = np.unique(labels[0], return_index=True, return_counts=True)
    matching = {
        orbit[place]: color
        for color, place in zip(colors[counts == 1][::-1], places[counts == 1][::-1], strict=True)
    }
    choices = [[color] for color in colors[orbit[places] == 0]] + [[c for o, c in matching.items() if o]]
    found = [orbit, *(components(p, [np.divmod(entries[c], p) for c in choice]) for choice in choices)]
    rows, columns = np.nonzero(labels != np.bincount(labels.ravel()).argmax())
    found.append(components(p, [(rows, columns)]))
    distinct = {parts.tobytes(): parts for parts in found}.values()
    return [parts for parts in distinct if 0 < parts.max() < p - 1 and not np.ptp(np.bincount(parts))]


class Side(NamedTuple):
    """How the rows of a grid move, or its columns: "fixed", "exchangeable", "ring" or "mirrored ring"."""

    kind: str
    order: list[int]


def _side(moves: Sequence[Permutation], size: int) -> Side | None:
    orbitals = pair_orbits(size, moves, ordered=True)
    if not moves or orbitals.max() == 1:
        return Side("exchangeable" if moves else "fixed", list(range(size)))
    turn = find_turn(moves, orbitals, ordered=True)
    if turn is None or point_orbits(size, [turn.images]).any():
        return None
    order = itertools.accumulate(range(size - 1), lambda point, _: turn.images[point], initial=0)
    return Side("mirrored ring" if turn.mirrored else "ring", list(order))


def grids(generators: Sequence[Permutation], labels: Indices) -> Iterator[tuple[Indices, Side, Side]]:
    """Yield tables of the points whose rows and columns move independently, and how each do."""
    # Points that are neighbors in the data are put in one row.
    cuts = sorted(partitions(labels), key=lambda parts: -np.count_nonzero(np.diff(parts) == 0))
    for rows, columns in itertools.combinations(cuts, 2):
        shape = rows.max() + 1, columns.max() + 1
        if shape[0] * shape[1] != len(labels) or len(set(zip(rows, columns, strict=True))) < len(labels):
            continue
        table = np.lexsort([columns, rows]).reshape(shape)
        down, across = (induced(generators, classes_of(parts)) for parts in (rows, columns))
        moves = [table[np.array(g)[rows], columns] for g in down] + [
            table[rows, np.array(g)[columns]] for g in across
        ]
        first, second = _side(down, shape[0]), _side(across, shape[1])
        if first and second and _gives([tuple(g.tolist()) for g in moves], labels):
            table = table[np.ix_(first.order, second.order)]
            yield (table.T, second, first) if first.kind == "fixed" else (table, first, second)


def separate_blocks(labels: Indices) -> tuple[tuple[int, ...], ...] | None:
    """Return blocks between which all entries have one color, so that each block moves on its own."""
    apart = (parts for parts in partitions(labels) if not np.ptp(labels[parts != parts[:, None]]))
    return next(map(classes_of, apart), None) if not np.ptp(labels.diagonal()) else None
