"""Compute the catalog."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

import networkx as nx
import numpy as np

from symalg.algebra.derivation import derive
from symalg.algebra.storage import encode_components
from symalg.catalog.canonical import canonical_form, canonical_order, predecessors, relabelings
from symalg.catalog.entry import ColoringClass
from symalg.catalog.enumeration import enumerate_classes
from symalg.catalog.store import MAX_CATALOG_POINTS, check_size, dumps, file_name
from symalg.files import PathLike, write_text
from symalg.groups import Coloring, Group
from symalg.groups.permutations import Permutation, from_cycles, least_generator
from symalg.workers import Workers, open_workers


def _cycle_types(p: int, start: int = 0, longest: int = MAX_CATALOG_POINTS) -> Iterator[list[range]]:
    """Yield the ways to cut the points from `start` on into runs of decreasing length."""
    if start == p:
        yield []
    for length in range(min(longest, p - start), 0, -1):
        for rest in _cycle_types(p, start + length, length):
            yield [range(start, start + length), *rest]


def _cyclic_generators(p: int, colorings: list[Coloring]) -> dict[Coloring, Permutation]:
    """Return the least generator of the one cyclic group behind each coloring that has one."""
    by_form = {canonical_form(coloring): coloring for coloring in colorings}
    generators = {}
    for cycles in _cycle_types(p):
        group = Group(p, (from_cycles(cycles, p),))
        target = by_form[canonical_form(group.coloring)]
        renaming = canonical_order(target)[np.argsort(canonical_order(group.coloring))]
        generators[target] = least_generator(group.relabeled(renaming).generators[0])
    return generators


def build(
    p: int, *, workers: Workers = 1, progress: Callable[[float], None] | None = None
) -> tuple[ColoringClass, ...]:
    """Compute the classes of colorings of `p` points, without reading the shipped catalog."""
    p = check_size(p)
    steps = enumerate_classes(p, workers, progress)
    colorings = sorted(steps, key=lambda coloring: (-coloring.dim, coloring.labels.tolist()))
    numbers = {coloring: number for number, coloring in enumerate(colorings, 1)}
    hasse = nx.transitive_reduction(nx.DiGraph({numbers[c]: [numbers[t] for t in steps[c]] for c in steps}))
    cyclic = _cyclic_generators(p, colorings)
    entries = []
    for coloring, number in numbers.items():
        group, earlier = coloring.to_group(), predecessors(coloring)
        entries.append(
            ColoringClass(
                number=number,
                group=group,
                size=len(relabelings(earlier)),
                cyclic_generator=cyclic.get(coloring),
                covers=tuple(sorted(hasse[number])),
                _predecessors=earlier,
                _components=encode_components(derive(group, cache=False)),
            )
        )
    return tuple(entries)


def rebuild(
    folder: PathLike,
    up_to: int = MAX_CATALOG_POINTS,
    *,
    workers: Workers = 1,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Write the catalog's files for 1 to `up_to` points into `folder`, and return their paths."""
    folder = Path(folder).expanduser()
    paths = [Path(folder, file_name(p)) for p in range(1, check_size(up_to) + 1)]
    folder.mkdir(parents=True, exist_ok=True)
    with open_workers(workers) as pool:
        for p, path in enumerate(paths, 1):
            write_text(path, dumps(p, build(p, workers=pool, progress=progress if p == up_to else None)))
    return paths
