"""Exact values of the factors at a rational matrix, without expanding them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
from flint import fmpq, fmpq_mat, fmpq_poly, fmpz_mat

from symalg.algebra.center import Center
from symalg.algebra.component import Component
from symalg.algebra.cosines import CosineSum, from_polynomials
from symalg.algebra.cyclotomic import Integers, cyclotomic_polynomial, unfold
from symalg.errors import InputError, LimitError
from symalg.groups import Coloring


def as_fraction(value: Any, what: str) -> Fraction:
    """Return a number exactly: a float as the binary fraction that it is, text as written."""
    try:
        if isinstance(value, str | Decimal):
            if re.search(r"[eE][+-]?[0-9_]{5}", str(value)):
                raise LimitError(f"{what} has an exponent past the limit of 9999")
            return Fraction(value)
        if hasattr(value, "as_integer_ratio"):
            return Fraction(*value.as_integer_ratio())
        if getattr(value, "is_Float", False):
            return Fraction(str(value))
        return Fraction(int(value.numerator), int(value.denominator))
    except LimitError:
        raise
    except (AttributeError, TypeError, ValueError, ArithmeticError) as error:
        raise InputError(f"{what} must be a finite rational number, not {value!r}") from error


def as_array(matrix: Any) -> Integers:
    """Return a number or a matrix as a new array of Python objects, even if its rows are uneven."""
    return np.array(matrix.tolist() if hasattr(matrix, "tolist") else matrix, dtype=object)


def rational_matrix(matrix: Any, p: int, what: str) -> Integers:
    """Return a p×p array of fractions, or raise `InputError`."""
    entries = as_array(matrix)
    if entries.shape != (p, p):
        raise InputError(f"{what} must be {p}×{p}, and has shape {entries.shape}")
    for (i, j), value in np.ndenumerate(entries):
        entries[i, j] = as_fraction(value, f"entry ({i + 1},{j + 1}) of {what}")
    return entries


def color_values(coloring: Coloring, matrix: Any) -> list[Fraction]:
    """Return the value of each color in a rational matrix, or raise `InputError` if it has two."""
    entries = rational_matrix(matrix, coloring.p, "the matrix")
    values = entries[tuple(coloring.representatives.T)]
    if (unequal := np.argwhere(values[coloring.labels] != entries)).size:
        i, j = unequal[0]
        a, b = coloring.representatives[coloring.labels[i, j]]
        raise InputError(
            f"the matrix is not invariant: entries ({a + 1},{b + 1}) and ({i + 1},{j + 1}) differ"
        )
    return list(values)


def color_means(coloring: Coloring, entries: Integers) -> list[Fraction]:
    """Return the value of each color in the projection π of an array of fractions."""
    totals = np.zeros(coloring.dim, dtype=object)
    np.add.at(totals, coloring.labels, entries)
    return list(map(Fraction, totals, coloring.sizes.tolist()))


class RationalPoint:
    """A rational matrix X of the colored space, given by the value of each color."""

    def __init__(self, center: Center, values: Sequence[Fraction]) -> None:
        self._center = center
        self._denominator = math.lcm(*(value.denominator for value in values))
        self._numerators = np.array([int(value * self._denominator) for value in values], dtype=object)
        self._powers = [self._numerators[center.colors]]
        self._leaders = np.unique(center.leaders)
        self._rows: fmpz_mat | None = None
        self._values: dict[Component, CosineSum] = {}

    @cached_property
    def _matrix(self) -> fmpz_mat:
        return fmpz_mat(self._numerators[self._center.group.coloring.labels].tolist())

    def _power(self, exponent: int) -> Integers:
        """Return the inner entries of a power of the numerator. One row from each orbit holds them all."""
        center = self._center
        while len(self._powers) < exponent:
            if self._rows is None:
                self._rows = fmpz_mat(self._numerators[center.group.coloring.labels[self._leaders]].tolist())
            self._rows *= self._matrix
            places = zip(
                np.searchsorted(self._leaders, center.rows).tolist(), center.columns.tolist(), strict=True
            )
            self._powers.append(np.array([int(self._rows[place]) for place in places], dtype=object))
        power: Integers = self._powers[exponent - 1]
        return power

    def _by_power_sums(self, component: Component) -> fmpq_poly:
        """Newton's identities, from the power sums Tr(E·Xʲ)/k of the block's eigenvalues."""
        modulus = cyclotomic_polynomial(component.conductor)
        rows, steps = np.nonzero(component.traces)
        weights = component.traces[rows, steps].astype(object)
        sums, symmetric = [], [fmpq_poly([1])]
        for j in range(1, component.r + 1):
            trace = np.zeros(component.traces.shape[1], dtype=object)
            np.add.at(trace, steps, self._power(j)[rows] * weights)
            sums.append(
                fmpq_poly(unfold(trace, component.conductor).tolist(), 2 * component.k) * (-1) ** (j - 1)
            )
            products = (s * e for s, e in zip(sums, reversed(symmetric), strict=True))
            symmetric.append(sum(products, fmpq_poly()) % modulus / j)
        return symmetric[-1]

    def _by_determinant(self, component: Component) -> fmpq_poly:
        """f = Det(EX + I − E), for a rational idempotent with k = 1."""
        center = self._center
        entries = [*map(fmpq, component.traces[:, 0].tolist(), center.sizes.tolist()), fmpq(0)]
        idempotent = fmpq_mat([[entries[color] for color in row] for row in center.labels.tolist()])
        identity = fmpz_mat(np.eye(center.group.p, dtype=int).tolist())
        return fmpq_poly([(idempotent * (self._matrix - identity) + identity).det()])

    def factor(self, component: Component, unit: int) -> CosineSum:
        """Return the value of the factor of the component's block with the exponent `unit`."""
        if component not in self._values:
            route = self._by_determinant if component.k == 1 and component.r > 8 else self._by_power_sums
            value = route(component) / self._denominator**component.r
            self._values[component] = from_polynomials([value], component.conductor)[0]
        return self._values[component].conjugate(unit, component.conductor)

    def _nearly_diagonal(self) -> Integers:
        """Return WᵀXW exactly, where the integer matrix W holds rounded eigenvectors."""
        coloring = self._center.group.coloring
        shifts = np.array([n.bit_length() // 2 for n in self._numerators[coloring.labels.diagonal()]])
        powers = 2 ** shifts[coloring.representatives].sum(axis=1).astype(object)
        vectors = np.linalg.eigh((self._numerators / powers).astype(float)[coloring.labels])[1]
        rounded = np.rint(vectors * 2.0**52).astype(np.int64).astype(object)
        w = fmpz_mat((rounded << (shifts.max() - shifts[:, None]).astype(object)).tolist())
        entries = (w.transpose() * self._matrix * w).entries()
        return np.array(list(map(int, entries)), dtype=object).reshape(vectors.shape)

    def is_positive_definite(self) -> bool:
        """Decide by a congruent matrix with a dominant diagonal or, near singularity, by leading minors."""
        coloring = self._center.group.coloring
        diagonal = self._numerators[coloring.labels.diagonal()]
        if (
            min(diagonal) <= 0
            or (self._numerators**2 > diagonal[coloring.representatives].prod(axis=1)).any()
        ):
            return False
        congruent = self._nearly_diagonal()
        if (2 * congruent.diagonal() > np.abs(congruent).sum(axis=1)).all():
            return True
        if min(congruent.diagonal()) < 0:
            return False
        # Fraction-free elimination leaves the leading minors on the diagonal.
        exchanges, _, _, upper = self._matrix.fflu()
        return bool(exchanges.is_one()) and all(upper[i, i] > 0 for i in range(upper.nrows()))
