"""The graphs that a group preserves, and all models on a few variables, each once.

A model is a linear space, and several colorings may give it on a sparse graph. It is listed with the one
coloring that is the orbit coloring of its own automorphisms.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from symalg import catalog
from symalg.arrays import Array, Indices
from symalg.errors import LimitError
from symalg.graphs.colored import ColoredGraph
from symalg.graphs.elimination import Orbit, bits, eliminate, members
from symalg.groups import Group
from symalg.groups.group import automorphism_group
from symalg.groups.orbits import components
from symalg.groups.permutations import check_degree, compose

if TYPE_CHECKING:
    from symalg.catalog import ColoringClass

MAX_ENUMERATED_POINTS = 6
"""The most variables on which all models are listed."""

_MAX_ORDER, _MAX_JOINED_ENTRIES = 5040, 2 * 10**7


class InvariantGraphs:
    """The graphs that a group preserves. Each is an integer, with one bit for each orbit of pairs.

    Attributes:
        orbits: The orbits of vertices.
        numbers: The p×p numbers of the orbits of pairs, and −1 on the diagonal.
        ends: For each orbit of pairs, the numbers of the two orbits of vertices that it joins.
    """

    def __init__(self, group: Group) -> None:
        self.group = group
        self.orbits: list[Orbit] = [(orbit[0], bits(orbit)) for orbit in group.orbits]
        rows, columns = group.coloring.representatives.T
        pairs = rows != columns
        self.numbers: Indices = np.where(pairs, np.cumsum(pairs) - 1, -1)[group.coloring.labels]
        place = np.unique(group.coloring.labels.diagonal(), return_inverse=True)[1]
        self.ends: list[list[int]] = np.sort(place[np.column_stack([rows, columns])[pairs]]).tolist()
        self._changes: dict[int, list[tuple[int, int]]] = {}

    def toggled(self, closed: list[int], pair_orbits: tuple[int, ...]) -> list[int]:
        """Return each vertex's set of itself and its neighbors, after these orbits are added or removed."""
        closed = closed.copy()
        for number in pair_orbits:
            if number not in self._changes:
                rows = (v for end in set(self.ends[number]) for v in members(self.orbits[end][1]))
                self._changes[number] = [
                    (v, bits(np.flatnonzero(self.numbers[v] == number).tolist())) for v in rows
                ]
            for vertex, neighbors in self._changes[number]:
                closed[vertex] ^= neighbors
        return closed

    def closed(self, graph: int) -> list[int]:
        """Return each vertex's set of itself and its neighbors."""
        return self.toggled([1 << vertex for vertex in range(self.group.p)], members(graph))

    def adjacency(self, graph: int) -> Array:
        """Return a graph's adjacency matrix."""
        return np.isin(self.numbers, members(graph))

    def number(self, adjacency: Array) -> int:
        """Return the graph with every orbit that has an edge in `adjacency`."""
        return bits(np.unique(self.numbers[adjacency]).tolist())

    def decomposable(self) -> Iterator[tuple[int, list[tuple[Orbit, int]]]]:
        """Yield each decomposable graph with its elimination, in the order of a Gray code."""
        graph, closed = 0, self.closed(0)
        for count in range(2 ** len(self.ends)):
            if count:
                graph ^= count & -count
                closed = self.toggled(closed, members(count & -count))
            steps, left = eliminate(closed, self.orbits)
            if not left:
                yield graph, steps

    def clique_partitions(self, orbit: int, limit: int) -> list[int]:
        """Return the decomposable graphs within one orbit of vertices, or about `limit` of them.

        They are its invariant partitions into cliques, each a join of those that single edges generate.
        """
        points = self.group.orbits[orbit]
        own, found = self.numbers[np.ix_(points, points)], [0]
        for graph in found:
            for number in np.unique(own[0, 1:]).tolist() if len(found) < limit else ():
                rows, columns = np.nonzero(np.isin(own, members(graph | 1 << number)))
                clique = np.flatnonzero(components(len(points), [(rows, columns)]) == 0)
                if (joined := bits(set(own[0, clique[1:]].tolist()))) not in found:
                    found.append(joined)
        return found

    def canonical(self) -> Array:
        """Say for each graph whether the group's closure is all of its colored graph's automorphisms.

        A permutation that keeps the orbits of vertices is such an automorphism iff the graph has none of
        the orbits of pairs that it breaks.
        """
        graphs = np.arange(2 ** len(self.ends))
        kept = np.ones(len(graphs), dtype=bool)
        points = np.concatenate(self.group.orbits)
        own = self.numbers[np.ix_(points, points)]
        broken = set()
        for parts in itertools.product(*map(itertools.permutations, self.group.orbits)):
            images = np.concatenate(parts)
            broken.add(bits(set(own[own != self.numbers[images][:, images]].tolist())))
        for orbits in broken - {0}:
            kept &= graphs & orbits != 0
        return kept


def small_classes(p: int) -> tuple[ColoringClass, ...]:
    """Return the classes of colorings. Raises `LimitError` if their graphs are too many to list."""
    if check_degree(p) > MAX_ENUMERATED_POINTS:
        raise LimitError(f"the models with a graph are listed up to {MAX_ENUMERATED_POINTS} variables")
    return tuple(catalog.classes(p))


def models(p: int, *, decomposable: bool = False) -> Iterator[ColoredGraph]:
    """Yield every model with a graph and a symmetry on p ≤ 6 variables, or every decomposable one.

    Each comes once, with the largest group that produces it.

    >>> len(list(models(4))), len(list(models(4, decomposable=True)))
    (251, 224)
    """
    for entry in small_classes(p):
        graphs = InvariantGraphs(entry.group)
        canonical = graphs.canonical()
        numbers = [graph for graph, _ in graphs.decomposable()] if decomposable else range(len(canonical))
        adjacencies = [graphs.adjacency(graph) for graph in numbers if canonical[graph]]
        for renaming in entry.relabelings():
            group, back = entry.group.relabeled(renaming.tolist()), np.argsort(renaming)
            yield from (ColoredGraph(group, adjacency[np.ix_(back, back)]) for adjacency in adjacencies)


@cache
def count_models(p: int) -> tuple[int, int]:
    """Return the number of models with a graph on p ≤ 6 variables, and of the decomposable ones."""
    total = decomposable = 0
    for entry in small_classes(p):
        graphs = InvariantGraphs(entry.group)
        canonical = graphs.canonical()
        total += entry.size * int(canonical.sum())
        decomposable += entry.size * int(canonical[[graph for graph, _ in graphs.decomposable()]].sum())
    return total, decomposable


def symmetries(adjacency: Array, limit: int) -> list[ColoredGraph] | None:
    """Return each model with this graph, or None if there are more than `limit` or listing them is slow.

    The colors of a group are the join of those of its elements, so joins with one more element reach all.
    """
    p, whole = len(adjacency), automorphism_group(adjacency.astype(np.intp))
    plain = ColoredGraph(Group(p, ()), adjacency)
    if whole.order > _MAX_ORDER or whole.order * plain.dim > _MAX_JOINED_ENTRIES:
        return None
    elements, frontier = set(), {tuple(range(p))}
    while frontier:
        elements |= frontier
        frontier = {compose(g, h) for g in frontier for h in whole.generators} - elements
    ordered, (rows, columns) = sorted(elements), plain.representatives.T
    moves = plain.labels[np.array(ordered)[:, rows], np.array(ordered)[:, columns]]
    queue: list[tuple[Indices, tuple[int, ...]]] = [(np.arange(plain.dim), ())]
    seen, useful = {queue[0][0].tobytes()}, np.arange(len(moves))
    for colors, generators in queue:
        if len(queue) > limit or len(queue) * len(useful) * plain.dim > _MAX_JOINED_ENTRIES:
            return None
        size = colors.max() + 1
        offsets = size * np.arange(len(useful))[:, None]
        joined = components(size * len(useful), [(colors + offsets, colors[moves[useful]] + offsets)])
        joined = joined.reshape(-1, size)
        for element, merged in zip(useful.tolist(), (joined - joined[:, :1])[:, colors], strict=True):
            if merged.tobytes() not in seen:
                seen.add(merged.tobytes())
                queue.append((merged.copy(), (*generators, element)))
        if not generators:
            useful = np.array([0, *(first for _, (first,) in queue[1:])])
    return [ColoredGraph(Group(p, tuple(ordered[g] for g in chosen)), adjacency) for _, chosen in queue]
