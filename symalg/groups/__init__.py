"""Permutation groups, their notation, and the colorings that they produce."""

from symalg.groups.coloring import Coloring
from symalg.groups.conversion import GroupLike, as_group
from symalg.groups.families import direct_product, grid_product, wreath_product
from symalg.groups.group import Group
from symalg.groups.permutations import MAX_POINTS
from symalg.groups.reading import read_coloring, read_graph

__all__ = [
    "MAX_POINTS",
    "Coloring",
    "Group",
    "GroupLike",
    "as_group",
    "direct_product",
    "grid_product",
    "read_coloring",
    "read_graph",
    "wreath_product",
]
