"""One block of a colored space."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from symalg.algebra.component import Component
from symalg.algebra.cosines import CosineSum, from_rows
from symalg.algebra.cyclotomic import units
from symalg.algebra.evaluation import RationalPoint, as_fraction, color_values
from symalg.algebra.expansion import MAX_TERMS
from symalg.algebra.polynomial import Polynomial

if TYPE_CHECKING:
    from symalg.algebra.space import ColoredSpace


class Block:
    """A simple summand Herm(r, K) of a colored space, and its irreducible factor f of Det X.

    Attributes:
        k: The exponent of f in Det X.
        d: The dimension of K: 1, 2 or 4. Where r = 1 it belongs to the group, not to the coloring.
        r: The rank, which is the degree of f.
        m: The dimension of the block, r + d·r(r − 1)/2.
        field_degree: The degree over Q of the field of f's coefficients.
        conductor: The least N for which that field lies in Q(cos(2π/N)).
        number: The block's place in `ColoredSpace.blocks`, counted from 1 as in the formulas.
    """

    def __init__(self, space: ColoredSpace, component: Component, unit: int, number: int) -> None:
        self._space, self._component, self._unit = space, component, unit
        self.k, self.d, self.r = component.k, component.d, component.r
        self.m = self.r + self.d * self.r * (self.r - 1) // 2
        self.field_degree = len(component.conjugates)
        self.conductor = component.conductor
        self.number = number

    @property
    def field(self) -> str:
        """The field of the coefficients, in words."""
        if self.field_degree == 1:
            return "Q"
        whole = f"Q(cos(2*pi/{self.conductor}))"
        is_whole = self.field_degree == len(units(self.conductor))
        return whole if is_whole else f"degree {self.field_degree} in {whole}"

    def _entries(self) -> list[CosineSum]:
        """Return the idempotent's entry on each inner color."""
        entries = from_rows(self._component.traces, self.conductor, self._space._center.sizes)
        return [entry.conjugate(self._unit, self.conductor) for entry in entries]

    @property
    def idempotent(self) -> Any:
        """The orthogonal projection E onto the block's subspace, as an exact SymPy matrix."""
        import sympy

        entries = [*(entry.to_sympy() for entry in self._entries()), sympy.S.Zero]
        return sympy.Matrix(
            [[entries[color] for color in row] for row in self._space._center.labels.tolist()]
        )

    def idempotent_array(self) -> NDArray[np.float64]:
        """Return `idempotent` rounded to floating point."""
        center = self._space._center
        entries = self._component.rounded_traces([self._unit])[:, 0] / center.sizes
        return np.append(entries, 0.0)[center.labels]

    def _polynomial(self, max_terms: int = MAX_TERMS) -> Polynomial | None:
        first = self._space._expansion(self._component, max_terms)
        return first and first.conjugate(self._unit, self.conductor)

    def factor_text(self, max_terms: int = MAX_TERMS) -> str | None:
        """Return f expanded, as text for `sympy.sympify`, or None if it has more than `max_terms` terms."""
        polynomial = self._polynomial(max_terms)
        return None if polynomial is None else polynomial.format(self._space._name)

    def expand(self, max_terms: int = MAX_TERMS) -> Any:
        """Return f expanded in SymPy, or None if it has more than `max_terms` terms."""
        polynomial = self._polynomial(max_terms)
        return polynomial and polynomial.to_sympy(self._space.symbols)

    @cached_property
    def factor(self) -> Any:
        """f as a SymPy expression in the space's `symbols`, with f(I) = 1.

        Past the expansion limit it is a function of those symbols, which evaluates exactly when numbers
        are substituted for them all.
        """
        return self._at(self._space.symbols)

    def _at(self, values: Sequence[Any]) -> Any:
        """Return f in SymPy with one expression for each color."""
        polynomial = self._polynomial()
        return polynomial.to_sympy(values) if polynomial else self._closed_form(*values)

    @cached_property
    def _closed_form(self) -> Any:
        import sympy

        def evaluate(_: type, *values: Any) -> Any:
            if not all(value.is_Rational or value.is_Float for value in values):
                return None
            exact = [as_fraction(sympy.Rational(value), "an entry") for value in values]
            return self._exact_value(exact)

        def rounded(*values: Any) -> float:
            return float(self._exact_value([as_fraction(value, "an entry") for value in values]))

        # `lambdify` calls `_imp_`.
        methods = {"eval": classmethod(evaluate), "_imp_": staticmethod(np.vectorize(rounded, "d"))}
        return type(f"f{self.number}", (sympy.Function,), methods | {"_eval_evalf": lambda *_: None})

    def _value(self, point: RationalPoint) -> CosineSum:
        return point.factor(self._component, self._unit)

    def _exact_value(self, values: Sequence[Fraction]) -> Any:
        return self._value(RationalPoint(self._space._center, values)).to_sympy()

    def evaluate(self, matrix: Any) -> Any:
        """Return f at an invariant rational matrix as an exact SymPy number, however large f is.

        Raises `InputError` if the matrix is not in the colored space.
        """
        return self._exact_value(color_values(self._space.coloring, matrix))

    def __repr__(self) -> str:
        return f"Block(k={self.k}, d={self.d}, r={self.r}, field_degree={self.field_degree})"
