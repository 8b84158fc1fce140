"""Find a group in the catalog, and in Graczyk et al.'s Table 2."""

from __future__ import annotations

from functools import cache

import numpy as np

from symalg.catalog.canonical import canonical_form, canonical_order
from symalg.catalog.entry import ColoringClass
from symalg.catalog.store import classes
from symalg.groups import Coloring, GroupLike
from symalg.groups.conversion import as_permutation_group
from symalg.groups.permutations import Permutation

# The names that the paper gives to the models on four points, after Gehrmann (2011), in its order.
_TABLE_2 = (
    "()",
    *("(1,2)", "(1,3)", "(1,4)", "(2,3)", "(2,4)", "(3,4)"),
    *("(1,2,3); (1,2)", "(1,2,4); (1,2)", "(1,3,4); (1,3)", "(2,3,4); (2,3)"),
    *("(1,2)(3,4)", "(1,3)(2,4)", "(1,4)(2,3)"),
    *("(1,2,3,4); (1,3)", "(1,2,4,3); (1,4)", "(1,3,2,4); (1,2)"),
    *("(1,2); (3,4)", "(1,3); (2,4)", "(1,4); (2,3)"),
    "(1,2)(3,4); (1,4)(2,3)",
    "S4",
)


@cache
def _by_form(p: int, dim: int) -> dict[Coloring, ColoringClass]:
    return {canonical_form(e.group.coloring): e for e in classes(p) if e.group.coloring.dim == dim}


def lookup(group: GroupLike, p: int | None = None) -> tuple[ColoringClass, Permutation]:
    """Return a group's class, and a renaming ρ with which `entry.group.relabeled(ρ)` has its coloring.

    Raises `LimitError` past the catalog's size.

    >>> entry, renaming = lookup("(2,4,3)")
    >>> entry.group
    <Group (1,2,3); (1,2) on 4 points>
    """
    coloring = as_permutation_group(group, p).coloring
    entry = _by_form(coloring.p, coloring.dim)[canonical_form(coloring)]
    renaming = canonical_order(coloring)[np.argsort(canonical_order(entry.group.coloring))]
    return entry, tuple(renaming.tolist())


@cache
def _paper_numbers() -> dict[Coloring, int]:
    return {as_permutation_group(text, 4).coloring: number for number, text in enumerate(_TABLE_2, 1)}


def paper_number(group: GroupLike, p: int | None = None) -> int | None:
    """Return the number of a model on four points in Graczyk et al.'s Table 2; None for any other size."""
    group = as_permutation_group(group, p)
    return _paper_numbers()[group.coloring] if group.p == 4 else None
