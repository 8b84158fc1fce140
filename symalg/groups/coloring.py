"""Colorings: partitions of the entries of a symmetric matrix into sets of equal entries."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from symalg.errors import InputError
from symalg.groups.orbits import Labels, components, renumber
from symalg.groups.permutations import check_degree

if TYPE_CHECKING:
    from symalg.groups.group import Group


class Coloring:
    """The pattern of equal entries in a symmetric matrix. Colorings are equal when their patterns are.

    `Coloring(matrix)` takes a symmetric matrix of numbers or text, and raises `InputError` for any other.

    >>> path = Coloring([["a", "b", "c"], ["b", "a", "b"], ["c", "b", "a"]])
    >>> path.dim, path.is_from_group
    (3, False)

    Attributes:
        labels: The p×p color numbers 0, 1, ..., in the order of first occurrence.
    """

    labels: Labels

    def __init__(self, matrix: Any) -> None:
        try:
            entries = np.asarray(matrix)
        except ValueError as error:
            raise InputError("a colored matrix needs rows of equal length") from error
        if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
            raise InputError(f"a colored matrix must be square, and this one has shape {entries.shape}")
        check_degree(len(entries))
        if entries.dtype == object:
            entries = entries.astype(str)
        if (unequal := np.argwhere(entries != entries.T)).size:
            i, j = unequal[0]
            raise InputError(
                f"a colored matrix must be symmetric and complete: entry ({i + 1},{j + 1}) is {entries[i, j]}"
                f" and entry ({j + 1},{i + 1}) is {entries[j, i]}"
            )
        self.labels = renumber(entries)
        self.labels.flags.writeable = False

    @property
    def p(self) -> int:
        """The number of points."""
        return len(self.labels)

    @property
    def dim(self) -> int:
        """The number of colors, which is the number of free parameters."""
        return len(self.sizes)

    @cached_property
    def sizes(self) -> Labels:
        """The number of matrix entries of each color."""
        return np.bincount(self.labels.ravel())

    @cached_property
    def representatives(self) -> Labels:
        """The 0-based row and column of each color's first entry, as an array of shape (dim, 2)."""
        first = np.unique(self.labels, return_index=True)[1]
        return np.stack(np.divmod(first, self.p), axis=1)

    def _check_same_points(self, other: Coloring) -> None:
        if self.p != other.p:
            raise InputError(f"the models have {self.p} and {other.p} points: give both the same p")

    def is_submodel_of(self, other: Coloring) -> bool:
        """Say whether every matrix with this pattern also has the pattern `other`."""
        self._check_same_points(other)
        rows, columns = other.representatives.T
        return bool(np.array_equal(self.labels[rows, columns][other.labels], self.labels))

    def join(self, other: Coloring) -> Coloring:
        """Return the pattern with the equalities of both: the intersection of the two spaces."""
        self._check_same_points(other)
        merged = components(self.dim + other.dim, [(self.labels, self.dim + other.labels)])
        return Coloring(merged[self.labels])

    def meet(self, other: Coloring) -> Coloring:
        """Return the pattern with the equalities that the two share. No group need produce it."""
        self._check_same_points(other)
        return Coloring(self.labels * other.dim + other.labels)

    def relabeled(self, images: Sequence[int]) -> Coloring:
        """Return the pattern after each point i is renamed `images[i]`."""
        back = np.argsort(images)
        return Coloring(self.labels[np.ix_(back, back)])

    def automorphisms(self) -> Group:
        """Return the largest group of permutations that keep every color."""
        return self._automorphisms

    @cached_property
    def _automorphisms(self) -> Group:
        from symalg.groups.automorphisms import automorphism_group

        return automorphism_group(self.labels)

    @property
    def is_from_group(self) -> bool:
        """Whether the colors are the orbits of some permutation group."""
        return self.automorphisms().coloring == self

    def to_group(self) -> Group:
        """Return the largest group that produces this coloring, or raise `InputError` if none does."""
        group = self.automorphisms()
        first: dict[int, list[int]] = {}
        for i, j in group.coloring.representatives.tolist():
            a, b = first.setdefault(self.labels[i, j], [i, j])
            if (a, b) != (i, j):
                raise InputError(
                    f"no permutation group produces this coloring: entries ({a + 1},{b + 1}) and"
                    f" ({i + 1},{j + 1}) are equal, but no symmetry of the matrix takes one to the other"
                )
        return group

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Coloring) and bool(np.array_equal(self.labels, other.labels))

    def __hash__(self) -> int:
        return hash(self.labels.tobytes())

    def __repr__(self) -> str:
        return f"Coloring({self.labels.tolist()})" if self.p <= 6 else f"<Coloring p={self.p} dim={self.dim}>"
