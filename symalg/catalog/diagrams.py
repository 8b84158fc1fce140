"""Hasse diagrams of the catalog, as networkx graphs whose arrows point toward more symmetry."""

from __future__ import annotations

from typing import Any

import networkx as nx
import numpy as np

from symalg.catalog.store import check_size, classes
from symalg.errors import LimitError

MAX_LATTICE_POINTS = 6


def class_diagram(p: int) -> Any:
    """Return the Hasse diagram of the classes. Nodes are class numbers, with the attribute `entry`."""
    graph = nx.DiGraph()
    graph.add_nodes_from((entry.number, {"entry": entry}) for entry in classes(p))
    graph.add_edges_from((entry.number, above) for entry in classes(p) for above in entry.covers)
    return graph


def labeled_lattice(p: int) -> Any:
    """Return the Hasse diagram of all colorings of up to 6 points.

    Nodes are `Coloring`s, with the attributes `group` (the largest one) and `entry` (the class).
    """
    if check_size(p) > MAX_LATTICE_POINTS:
        raise LimitError(
            f"the labeled lattice is built up to p = {MAX_LATTICE_POINTS}; use the class diagram"
        )
    graph = nx.DiGraph()
    for entry in classes(p):
        for renaming in entry.relabelings():
            group = entry.group.relabeled(renaming)
            graph.add_node(group.coloring, group=group, entry=entry)
    colorings = list(graph)
    labels = np.array([coloring.labels for coloring in colorings])
    # Row a marks the colorings that are constant on each color of a.
    above = np.array(
        [(labels[:, *c.representatives.T][:, c.labels] == labels).all(axis=(1, 2)) for c in colorings]
    )
    np.fill_diagonal(above, False)
    for coloring, row in zip(colorings, above, strict=True):
        graph.add_edges_from((coloring, colorings[b]) for b in np.flatnonzero(row & ~above[row].any(axis=0)))
    return graph
