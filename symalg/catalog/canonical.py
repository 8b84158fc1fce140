"""Canonical forms of colorings under renaming of the points, and the renamings that give distinct ones."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symalg.groups import Coloring
from symalg.groups.orbits import Labels, point_orbits
from symalg.groups.permutations import Permutation

Relabelings = NDArray[np.int8]


def _incidence_graph(coloring: Coloring) -> tuple[Any, list[int]]:
    """Return a graph with a vertex for each point, pair and color, and the kind of each vertex.

    Colors are vertices of one kind, so an isomorphism may exchange them.
    """
    import igraph

    p = coloring.p
    labels = coloring.labels.tolist()
    pairs = list(itertools.combinations(range(p), 2))
    first_color = p + len(pairs)
    edges = [(i, first_color + labels[i][i]) for i in range(p)]
    for vertex, (i, j) in enumerate(pairs, p):
        edges += [(i, vertex), (j, vertex), (vertex, first_color + labels[i][j])]
    return igraph.Graph(first_color + coloring.dim, edges), [0] * p + [1] * len(pairs) + [2] * coloring.dim


def canonical_order(coloring: Coloring) -> Labels:
    """Return an order of the points in which all colorings of one class look the same.

    The order depends on the version of BLISS, so it is never stored.
    """
    graph, kinds = _incidence_graph(coloring)
    graph.vs["vertex"] = range(len(kinds))
    vertices = np.array(graph.permute_vertices(graph.canonical_permutation(color=kinds)).vs["vertex"])
    order: Labels = vertices[vertices < coloring.p]
    return order


def canonical_form(coloring: Coloring) -> Coloring:
    """Return the coloring with its points in `canonical_order`."""
    order = canonical_order(coloring)
    return Coloring(coloring.labels[np.ix_(order, order)])


def normalizer(coloring: Coloring, fixed: int = 0) -> list[Permutation]:
    """Return generators of the renamings that give the same coloring and keep the first `fixed` points."""
    graph, kinds = _incidence_graph(coloring)
    kinds[:fixed] = range(3, 3 + fixed)
    return [tuple(images[: coloring.p]) for images in graph.automorphism_group(color=kinds)]


def predecessors(coloring: Coloring) -> tuple[int, ...]:
    """Return for each point j a point i < j, or -1, such that ρ(i) < ρ(j) picks one ρ for each coloring.

    ρ is the least of its coset of the normalizer exactly when each point i has the least image in its
    orbit under the stabilizer of the earlier points. Those orbits are nested, so the last one suffices.
    """
    earlier = np.full(coloring.p, -1)
    for i in range(coloring.p):
        orbits = point_orbits(coloring.p, normalizer(coloring, i))
        earlier[(orbits == orbits[i]) & (np.arange(coloring.p) > i)] = i
    return tuple(earlier.tolist())


def relabelings(earlier: Sequence[int]) -> Relabelings:
    """Return all permutations ρ with ρ(earlier[j]) < ρ(j), one in each row, the identity first."""
    p = len(earlier)
    # Hand out the images 0, 1, ... in turn, each to a point whose predecessor already has one.
    images = np.zeros((1, p), dtype=np.int8)
    taken = np.zeros(1, dtype=np.int16)
    needed = np.array([1 << i if i >= 0 else 0 for i in earlier], dtype=np.int16)
    bits = 1 << np.arange(p, dtype=np.int16)
    for image in range(p):
        rows, points = np.nonzero(taken[:, None] & (needed | bits) == needed)
        images, taken = images[rows], taken[rows] | bits[points]
        images[np.arange(len(rows)), points] = image
    return images


def least_form(coloring: Coloring) -> Coloring:
    """Return the lexicographically least coloring of the class, reading the diagonal first."""
    p = coloring.p
    orders = np.argsort(relabelings(predecessors(coloring)), axis=1).astype(np.int8)
    numbers = np.full((len(orders), coloring.dim), coloring.dim, dtype=np.int8)
    seen = 0
    for i, j in [*((i, i) for i in range(p)), *itertools.combinations(range(p), 2)]:
        cells = np.arange(len(orders)), coloring.labels[orders[:, i], orders[:, j]]
        numbers[cells] = values = np.minimum(numbers[cells], seen)
        seen += int(values.min() == seen)
        orders, numbers = orders[values == values.min()], numbers[values == values.min()]
    return Coloring(coloring.labels[np.ix_(orders[0], orders[0])])
