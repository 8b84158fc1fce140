"""Turn any accepted description of a group into a `Group`."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterable, Sequence
from fractions import Fraction
from numbers import Number
from typing import Any, TypeAlias, cast

import numpy as np

from symalg.errors import InputError
from symalg.groups.families import direct_product, is_family_expression, named_group, parse_family
from symalg.groups.group import Coloring, Group, automorphism_group
from symalg.groups.notation import parse_generators
from symalg.groups.permutations import check_degree, from_cycles
from symalg.groups.reading import read_generators

GroupLike: TypeAlias = Any
"""Anything that `as_group` accepts."""

# GAP prints these two families by name, and not by their generators.
_GAP_NAME = re.compile(
    r"(Sym|Alt|SymmetricGroup|AlternatingGroup)\s*\(\s*(?:([0-9]+)|\[\s*1\s*\.\.\s*([0-9]+)\s*\])\s*\)[\s;]*"
)


def _from_text(text: str, p: int | None, names: Sequence[str]) -> Group:
    if named := _GAP_NAME.fullmatch(text.strip()):
        return parse_family(named[1][0] + (named[2] or named[3]))
    # A cycle of columns named S1 and S2 looks like a product of groups, and is not one.
    words = text.replace("(", " ").replace(")", " ").split()
    if is_family_expression(text) and not ("(" in text and all(word in names for word in words)):
        return parse_family(text)
    generators = parse_generators(text, p, names)
    p = p or 1 + max((point for cycles in generators for cycle in cycles for point in cycle), default=0)
    return Group.from_images(p, (from_cycles(cycles, p) for cycles in generators))


def _mark(value: Any) -> str:
    """Return one spelling for equal weights or colors, such as 1, 1.0 and NumPy's 1."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return repr([*map(_mark, value)])
    if isinstance(value, Number):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return str(Fraction(cast(Any, value)))
    return repr(value)


def _from_graph(graph: Any, names: Sequence[str]) -> Group:
    """Return a networkx or igraph graph's automorphisms, which keep directions, weights and colors."""
    if hasattr(graph, "to_networkx"):
        graph = graph.to_networkx()
    nodes = list(graph)
    p = check_degree(len(nodes))
    if names and sorted(map(str, nodes)) == sorted(names):
        nodes.sort(key=lambda node: names.index(str(node)))
    elif set(nodes) in (set(range(p)), set(range(1, p + 1))):
        nodes.sort()
    elif names:
        raise InputError("the graph's nodes must be the column names, or numbered from 0 or 1")
    number = {node: i for i, node in enumerate(nodes)}
    marks: dict[tuple[int, int], list[str]] = {
        (number[node], number[node]): [_mark(color)] for node, color in graph.nodes(data="color")
    }
    for tail, head, attributes in graph.edges(data=True):
        weight = attributes.get("weight")
        mark = _mark((1 if weight is None else weight, attributes.get("color")))
        i, j = number[tail], number[head]
        for pair in {(i, j)} if graph.is_directed() else {(i, j), (j, i)}:
            marks.setdefault(pair, []).append(mark)
    labels = np.zeros((p, p), dtype=np.intp)
    codes: dict[tuple[str, ...], int] = {}
    for pair, kinds in marks.items():
        labels[pair] = codes.setdefault(tuple(sorted(kinds)), len(codes) + 1)
    return automorphism_group(labels)


def _convert(group: GroupLike, p: int | None, names: Sequence[str]) -> Group:
    if isinstance(group, Group):
        return group
    if isinstance(group, str):
        return _from_text(group, p, names)
    if isinstance(group, os.PathLike):
        return _from_text(read_generators(group), p, names)
    if isinstance(group, Coloring):
        return group.to_group()
    if isinstance(held := getattr(getattr(group, "space", group), "group", None), Group):
        return held
    if hasattr(group, "is_directed"):
        return _from_graph(group, names)
    if hasattr(group, "array_form"):
        return Group.from_images(max(group.size, 1), [group.array_form or [0]])
    if hasattr(group, "degree") and hasattr(group, "generators"):
        return _convert(list(group.generators), p, names)
    if isinstance(group, Iterable):
        items: list[Any] = [getattr(item, "array_form", item) for item in group]
        if all(isinstance(item, str) for item in items):
            return _from_text("; ".join(items) or "()", p, names)
        if all(isinstance(item, list | tuple | np.ndarray) for item in items):
            size = max(1, *map(len, items))
            return Group.from_images(size, ([*item, *range(len(item), size)] for item in items))
        return Group.from_images(len(items), [items])
    raise InputError(f"cannot read a group from a value of type {type(group).__name__}")


def as_group(group: GroupLike, p: int | None = None, names: Sequence[str] | None = None) -> Group:
    """Return the `Group` that `group` describes, or raise `InputError` naming the fault.

    Args:
        group: Cycle notation, GAP's `Group(...)` or an expression in named groups; a list of cycle texts;
            0-based images of one or several permutations; a `Path` to a file of generators; a SymPy
            permutation or group; a networkx or igraph graph, for its automorphisms; a `Coloring`; or
            anything with a `group`.
        p: The number of points. Those past the group's own stay fixed.
        names: Names of the points, which cycle notation may then use.

    >>> as_group("S2 wr C3")
    <Group (1,2); (1,3,5)(2,4,6) on 6 points>
    >>> as_group("(a c)", names=["a", "b", "c", "d"])
    <Group (1,3) on 4 points>
    """
    labels = [] if names is None else [str(name) for name in names]
    if p is not None or labels:
        p = check_degree(len(labels) if p is None else p)
    if labels and p != len(labels):
        raise InputError(f"{len(labels)} names were given for {p} points")
    result = _convert(group, p, labels)
    if p is None or p == result.p:
        return result
    if result.p > p:
        raise InputError(f"the group acts on {result.p} points, which is out of range: there are {p}")
    return direct_product(result, named_group("I", p - result.p))


as_permutation_group = as_group
