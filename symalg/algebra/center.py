"""Arithmetic with central elements of a group's commutant, in O(p²) and without p×p products.

A symmetric central element is constant on colors and zero between different orbits. So it is given by
its entries on the inner colors, those within one orbit, of which there are at most p. Its *traces*
Tr(Y·B_c) are those entries times the colors' sizes.
"""

from __future__ import annotations

import math
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from symalg.algebra.cyclotomic import Integers
from symalg.groups import Group
from symalg.groups.orbits import Labels


class Center:
    """The inner colors of a group, and the central elements that its blocks are read from.

    Attributes:
        colors: The color number of each inner color.
        sizes: The number of entries of each.
        rows, columns: The place of the first entry of each.
        leaders: For each point, the first point of its orbit.
    """

    def __init__(self, group: Group) -> None:
        self.group = group
        coloring = group.coloring
        rows, columns = coloring.representatives.T
        self.leaders = rows[coloring.labels.diagonal()]
        self.colors = np.flatnonzero(self.leaders[rows] == self.leaders[columns])
        self.sizes = coloring.sizes[self.colors]
        self.rows, self.columns = rows[self.colors], columns[self.colors]
        self.is_diagonal = self.rows == self.columns

    def __len__(self) -> int:
        return len(self.colors)

    @cached_property
    def labels(self) -> Labels:
        """The p×p numbers of the inner colors, with `len(self)` between different orbits."""
        numbers = np.full(self.group.coloring.dim, len(self))
        numbers[self.colors] = range(len(self))
        return numbers[self.group.coloring.labels]

    def class_sum(self, images: Labels) -> Labels:
        """Return the traces of the mean of R(σ) and R(σ)ᵀ over the conjugates of one element σ."""
        return np.bincount(self.labels[np.arange(len(images)), images], minlength=len(self))

    def multiplication(self, entries: NDArray[Any]) -> NDArray[Any]:
        """Return the matrix that takes the traces of a central Y to those of zY, for z with `entries`."""
        color, middle = np.nonzero(self.leaders == self.leaders[self.rows, None])
        matrix = np.zeros((len(self), len(self)), dtype=entries.dtype)
        targets = self.labels[middle, self.columns[color]], color
        np.add.at(matrix, targets, entries[self.labels[self.rows[color], middle]])
        return matrix

    def _sum_of_squares(self, labels: Labels) -> tuple[Integers, int]:
        """Return numerators and denominator of the entries of ∑ A·Aᵀ/|A| over the labels' 0/1 matrices."""
        color, middle = np.nonzero(labels[self.rows] == labels[self.columns])
        sizes, kind = np.unique(
            np.bincount(labels.ravel())[labels[self.rows[color], middle]], return_inverse=True
        )
        counts = np.bincount(color * len(sizes) + kind, minlength=len(self) * len(sizes))
        denominator = math.lcm(*sizes.tolist())
        return counts.reshape(len(self), -1).astype(object) @ (
            denominator // sizes.astype(object)
        ), denominator

    @cached_property
    def color_squares(self) -> tuple[Integers, int]:
        """W = ∑ B_c²/|c|, as numerators and a denominator. A block's idempotent has Tr WE = m."""
        return self._sum_of_squares(self.group.coloring.labels)

    @cached_property
    def orbital_squares(self) -> tuple[Integers, int]:
        """V = ∑ A_o·A_oᵀ/|o|, as numerators and a denominator. A block's idempotent has Tr VE = d·r²."""
        return self._sum_of_squares(self.group.orbitals)

    @cached_property
    def eigenvalue_total(self) -> Fraction:
        """The sum over the blocks of V's eigenvalue d·r/k, found without knowing the blocks.

        On the colored space, X ↦ ∑ A_o·X·A_oᵀ/|o| has rank one on each block and takes its idempotent to
        d·r/k times itself. So the sum is that map's trace, which is a count of parallelograms.
        """
        orbitals = self.group.orbitals
        sizes = np.bincount(orbitals.ravel())
        partner = np.zeros(len(sizes), dtype=np.intp)
        partner[orbitals[np.unique(self.leaders)]] = np.arange(self.group.p)
        i, j = np.nonzero(self.leaders == self.leaders[:, None])
        x, y = self.leaders[i], partner[orbitals[i, j]]
        sides = [orbitals[x, a][orbitals[x, a] == orbitals[y, b]] for a, b in ((i, j), (j, i))]
        values, counts = np.unique(sizes[np.concatenate(sides)], return_counts=True)
        return sum(map(Fraction, counts.tolist(), values.tolist()), Fraction(0)) / 2
