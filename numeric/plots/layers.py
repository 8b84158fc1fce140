"""The layout of a graph in levels, whose edges keep clear of the nodes."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np
from scipy.optimize import isotonic_regression

from symalg.arrays import Floats

_LANE, _SWEEPS = 0.3, 8


def layered(
    levels: Sequence[int], edges: Iterable[tuple[int, int]], clearance: float
) -> tuple[Floats, dict[tuple[int, int], Floats], float]:
    """Return the nodes' places across, from 0 to 1, the route of each edge, and the width free for a node.

    Each edge leads to a later level. As in Sugiyama, Tagawa and Toda (1981), it takes a lane of its own in
    the levels that it skips, which it shares with the edges from the same node, and each level is sorted by
    the mean place of the neighbors. A route lists (across, level), and slants only where it is more than
    `clearance` from every level; so it passes behind no node that is at most that high.
    """
    # A stop is a node at its own level, or its lane at a later one.
    stops = {(a, b): [*((a, y) for y in range(levels[a], levels[b])), (b, levels[b])] for a, b in edges}
    near: dict[tuple[int, int], set[tuple[int, int]]] = {stop: set() for stop in enumerate(levels)}
    for path in stops.values():
        for upper, lower in pairwise(path):
            near.setdefault(upper, set()).add(lower)
            near.setdefault(lower, set()).add(upper)
    rows: list[list[tuple[int, int]]] = [[] for _ in range(max(levels) + 1)]
    for stop in near:
        rows[stop[1]].append(stop)
    width = {(node, level): 1.0 if levels[node] == level else _LANE for node, level in near}
    widest = max(sum(map(width.__getitem__, row)) for row in rows)
    across = dict.fromkeys(near, 0.5)
    for sweep in range(_SWEEPS + 1):
        side = 1 if sweep % 2 else -1
        for row in rows[::-side]:
            pulls = {stop: [across[o] for o in near[stop] if o[1] == stop[1] + side] for stop in row}
            row.sort(key=lambda stop: sum(pulls[stop]) / len(pulls[stop]) if pulls[stop] else across[stop])
            widths = np.array([width[stop] for stop in row])
            across.update(zip(row, (widths.cumsum() - widths / 2) / widths.sum(), strict=True))
    for row in [row for _ in range(_SWEEPS) for row in (*rows, *rows[::-1])]:
        # Straighten the edges: move toward the neighbors, as far as order and spacing allow.
        widths = np.array([width[stop] for stop in row]) / widest
        packed = widths.cumsum() - widths / 2
        wanted = [sum(across[o] for o in (stop, *near[stop])) / (1 + len(near[stop])) for stop in row]
        shifts = isotonic_regression(wanted - packed).x.clip(0, max(0, 1 - widths.sum()))
        across.update(zip(row, packed + shifts, strict=True))
    routes = {
        edge: np.array([(across[stop], stop[1] + way * clearance) for stop in path for way in (-1, 1)][1:-1])
        for edge, path in stops.items()
    }
    return np.array([across[stop] for stop in enumerate(levels)]), routes, 1 / widest
